"""The manual's links lead somewhere, and its index is whole."""

import re
from pathlib import Path

ROOT = Path(__file__).parents[2]
DOCS = ROOT / "docs"
PAGES = [ROOT / "README.md", *sorted(DOCS.glob("*.md")), *sorted((ROOT / "examples").glob("*.md"))]


def prose_of(page):
    return re.sub(r"```.*?```", "", page.read_text("utf-8"), flags=re.DOTALL)


def relative_links_of(page):
    links = re.findall(r"\]\(([^)\s]+)\)", prose_of(page))
    return [link for link in links if "://" not in link]


def anchors_of(page):
    """As GitHub makes them from the headings."""
    headings = re.findall(r"^#+ (.+)$", prose_of(page), flags=re.MULTILINE)
    return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}


def resolves(page, link):
    path, _, anchor = link.partition("#")
    target = page.parent / path if path else page
    if not target.exists():
        return False
    return not anchor or anchor in anchors_of(target)


def test_every_relative_link_and_anchor_resolves():
    broken = [
        f"{page.relative_to(ROOT)}: {link}"
        for page in PAGES
        for link in relative_links_of(page)
        if not resolves(page, link)
    ]
    assert broken == []


def test_the_pages_that_the_examples_comments_name_exist():
    comments = "".join(site.read_text("utf-8") for site in (ROOT / "examples").glob("*.yaml"))
    named = set(re.findall(r"docs/([\w-]+\.md)", comments))
    assert "bill.md" in named
    assert named <= {page.name for page in DOCS.glob("*.md")}


def test_the_index_lists_every_page_once():
    listed = [link for link in relative_links_of(DOCS / "README.md") if "/" not in link]
    pages = [page.name for page in DOCS.glob("*.md") if page.name != "README.md"]
    assert sorted(listed) == sorted(pages)
