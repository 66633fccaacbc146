"""An ordered map over threads or a Dask cluster, and what the machine offers."""
