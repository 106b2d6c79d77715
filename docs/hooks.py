"""What mkdocs needs beyond these pages: the README as the first, the API reference, and formulas that work offline."""

import re
from pathlib import Path

from latex2mathml.converter import convert
from mkdocs.structure.files import File

import sphere_ec as sec

ROOT = Path(__file__).parents[1]


def entry(value):
    """Only domains and types of field are constructed by users, so only those classes show their arguments."""
    is_constructed = value.__module__.startswith(("sphere_ec.domains", "sphere_ec.theory"))
    return f"::: {value.__module__}.{value.__name__}\n    options: {{merge_init_into_class: {is_constructed}}}"


def reference():
    lines = ["# Reference", "Every public name, from its docstring. [The API page](api.md) lists them by subject."]
    for module in (sec, sec.simulate):
        values = [getattr(module, name) for name in sorted(module.__all__, key=str.lower)]
        lines += [entry(value) for value in values if callable(value)]
    return "\n\n".join(lines)


def on_files(files, config):
    readme = re.sub(r"\]\((?!docs/|https?:|#)", "](../", (ROOT / "README.md").read_text()).replace("](docs/", "](")
    files.append(File.generated(config, "index.md", content=readme))
    files.append(File.generated(config, "reference.md", content=reference()))
    return files


def in_the_repository(link):
    """A file outside the manual is no page of the site, so the link becomes its path."""
    if not (ROOT / link[2]).exists():
        raise FileNotFoundError(f"the manual links to {link[2]}, which does not exist")
    return f"{link[1]} (`{link[2]}`)"


def as_mathml(formula):
    return (
        f'<div style="overflow-x: auto; padding: 0.3em">{convert(" ".join(formula[1].split()), display="block")}</div>'
    )


def raised_or_lowered(found):
    """Inline formulas are plain text, such as L_d and f^k. Code and displayed formulas are left as they are."""
    if not found["mark"]:
        return found[0]
    tag = "sub" if found["mark"] == "_" else "sup"
    return f"<{tag}>{found['script'].removeprefix('(').removesuffix(')')}</{tag}>"


def on_page_content(html, **_):
    """Two mends to the reference's lists of parameters.

    griffe takes the first of a docstring's choices for the default, so defaults are left to the signatures. And a dash
    stands before each description, even where there is none.
    """
    html = re.sub(r", default:\s*<code>.*?</code>\s*", "", html, flags=re.DOTALL)
    return re.sub(r'\u2013\s*<div class="doc-md-description">\s*</div>', "", html)


def on_page_markdown(markdown, page, **_):
    if page.file.src_uri == "mathematics.md":
        scripts = r"`[^`]*`|\$\$.+?\$\$|(?P<mark>[_^])(?P<script>[a-zA-Z0-9]+|\([^)]*\))"
        markdown = re.sub(scripts, raised_or_lowered, markdown, flags=re.DOTALL)
    markdown = re.sub(r"\[([^\]]+)\]\(\.\./([^)#]+)[^)]*\)", in_the_repository, markdown)
    # A benchmark's marks would otherwise join the table that they stand round.
    markdown = re.sub(r"^<!-- .* -->$", "", markdown, flags=re.MULTILINE)
    return re.sub(r"\$\$(.+?)\$\$", as_mathml, markdown, flags=re.DOTALL)
