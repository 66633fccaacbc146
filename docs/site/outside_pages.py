"""A MkDocs hook that adds the README and other files from outside docs/ to the site.

Links are written to work in the repository, so the hook points them at each file's place in the
site. MkDocs then validates them as usual.
"""

import posixpath
import re
from pathlib import Path

from mkdocs.config.defaults import MkDocsConfig
from mkdocs.structure.files import File, Files
from mkdocs.structure.pages import Page

SITE_PATHS = {
    "README.md": "index.md",
    "CHANGELOG.md": "changelog.md",
    "CITATION.cff": "CITATION.cff",
    "data/README.md": "example-data.md",
}
REPOSITORY_PATHS = {site: repository for repository, site in SITE_PATHS.items()}
RELATIVE_LINK = re.compile(r"(?<=\]\()[\w./-]+(?=[#)])")


def on_files(files: Files, config: MkDocsConfig) -> Files:
    root = Path(config.config_file_path).parent
    for repository_path, site_path in SITE_PATHS.items():
        files.append(File.generated(config, site_path, abs_src_path=str(root / repository_path)))
    return files


def on_page_markdown(markdown: str, page: Page, **_: object) -> str:
    source = REPOSITORY_PATHS.get(page.file.src_uri, f"docs/{page.file.src_uri}")

    def link_in_site(link: re.Match[str]) -> str:
        target = posixpath.normpath(posixpath.join(posixpath.dirname(source), link[0]))
        return SITE_PATHS.get(target, target.removeprefix("docs/"))

    return RELATIVE_LINK.sub(link_in_site, markdown)
