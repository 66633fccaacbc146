"""What a person should see first of a genotype table."""

import math
from collections.abc import Mapping
from typing import Any

from seqimpute.analyses.digests import Row, grouped, interval, interval_headers, posterior_sections
from seqimpute.analyses.genotypes.options import GenotypeOptions
from seqimpute.analyses.genotypes.summary import SiteTally
from seqimpute.core.summary import Cell, Group, Overview, Section
from seqimpute.core.table import Block
from seqimpute.errors import counted

_FIRST_ROWS = 6
_HETEROZYGOSITY = ("het_called", "het_plugin", "het_imputation")
_ESTIMATES = ("called", "plug-in", "imputation")


class GenotypeDigest:
    """The summary, the sites where the estimators differ most, and the first rows."""

    def __init__(
        self,
        source: str,
        sizes: Mapping[str, int],
        options: GenotypeOptions,
        finished: SiteTally | None = None,
    ) -> None:
        self._source, self._sizes, self._options = source, sizes, options
        self._tally = finished or SiteTally(sizes, options)
        self._first_rows: list[dict[str, Any]] = []

    def add(self, block: Block) -> None:
        if block.details is not None:
            self._tally.add(block.details)
        if block.details is not None and "status" in block.columns:  # which a VCF's rows lack
            self._first_rows += block.rows(
                range(min(len(block), _FIRST_ROWS - len(self._first_rows)))
            )

    def overview(self) -> Overview:
        model = "Hardy-Weinberg" if self._options.model == "hwe" else "inbreeding"
        size = (
            f"{counted(sum(self._sizes.values()), 'sample')}, {counted(self._tally.sites, 'site')}"
        )
        sections = []
        if self._tally.sites:
            summary = Block(self._tally.summary()).rows(range(len(self._sizes)))
            sections.append(self._summary(summary))
            sections += [self._summary_intervals(summary)] if self._options.bootstrap else []
            sections += posterior_sections(summary, ["population"], lambda row: "", self._options)
            sections += [self._most_different()] if self._tally.most_different else []
            sections += [self._first()] if self._first_rows else []
            key = "genotype" if self._options.table == "genotypes" else "population"
            sections += posterior_sections(self._first_rows, [key], self._heading, self._options)
        shown = len(self._sizes) if self._options.table == "summary" else len(self._first_rows)
        return Overview(f"Genotypes in {self._source}", f"{size}, {model} model", sections, shown)

    def _summary(self, summary: list[dict[str, Any]]) -> Section:
        columns = ["population", "n", "sites", *_HETEROZYGOSITY]
        notes = ["called takes each sample's likeliest genotype, which misleads at low depth."]
        if any(not math.isnan(row["f"]) for row in summary):
            columns.append("f")
            notes.append("f is the inbreeding coefficient: above 0, heterozygotes are scarce.")
        if not any(row["sites"] for row in summary):
            notes = ["There is no heterozygosity, as nobody but haploids has data."]
        elif not self._tally.most_different:
            notes.append("The two estimates of heterozygosity agree at every site.")
            if self._options.model == "inbreeding":
                notes.append("With two alleles and the inbreeding model, that is a theorem.")
        headers = ["population", "samples", "sites", *_ESTIMATES, "f"][: len(columns)]
        rows = [[row[column] for column in columns] for row in summary]
        return Section("Heterozygosity, mean over sites", headers, [Group("", rows)], notes)

    def _summary_intervals(self, summary: list[dict[str, Any]]) -> Section:
        kinds = ("plugin", "imputation", "difference")
        return Section(
            f"Its {self._options.interval_name}s, from {self._options.bootstrap:,} replicates",
            ["population", "plug-in", "imputation", "difference"],
            [
                Group(
                    "",
                    [[row["population"], *(interval(row, k) for k in kinds)] for row in summary],
                )
            ],
            ["These correct for the bias of a small sample, so they lean to one side."],
        )

    def _most_different(self) -> Section:
        rows = [
            [_place(row), row["population"], row["n"], *(row[name] for name in _HETEROZYGOSITY)]
            for row in self._tally.most_different
        ]
        headers = ["site", "population", "n", *_ESTIMATES]
        return Section("Heterozygosity where the two differ most", headers, [Group("", rows)])

    def _first(self) -> Section:
        by_genotype = self._options.table == "genotypes"
        prefix = "" if by_genotype else "het_"

        def cells(row: Row) -> list[Cell]:
            called, plugin, imputation = (
                row[prefix + k] for k in ("called", "plugin", "imputation")
            )
            if self._options.bootstrap:
                values = [
                    plugin,
                    interval(row, "plugin"),
                    imputation,
                    interval(row, "imputation"),
                ]
            else:
                values = [row["n"], called, plugin, imputation]
                values += (
                    [] if by_genotype else [row["f"], f"{row['hwe_p']:.2g}".replace("nan", "NA")]
                )
            remark = "" if row["status"] == "ok" else row["status"]
            return [row["genotype" if by_genotype else "population"], *values, remark]

        if self._options.bootstrap:
            headers = interval_headers(_ESTIMATES[1:], self._options)
        else:
            headers = ["n", *_ESTIMATES, *([] if by_genotype else ["f", "hwe_p"])]
        return Section(
            "The first genotype frequencies"
            if by_genotype
            else "Heterozygosity at the first sites",
            ["genotype" if by_genotype else "population", *headers, ""],
            grouped(self._first_rows, self._heading, cells),
        )

    def _heading(self, row: Row) -> str:
        by_genotype = self._options.table == "genotypes"
        where = f" in {row['population']}" if by_genotype and len(self._sizes) > 1 else ""
        if not by_genotype and len(self._sizes) == 1 and row["n"] and row["alt_freq"]:
            where = " at frequency " + ",".join(f"{p:.3g}" for p in row["alt_freq"])
        return f"{_place(row)} {row['ref']}>{row['alt']}{where}"


def _place(row: Mapping[str, Any]) -> str:
    if row["chrom"] == ".":
        return str(row["pos"] if row["id"] == "." else row["id"])
    return f"{row['chrom']}:{row['pos']}"
