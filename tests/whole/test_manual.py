"""The examples in the README, the manual and --help, on small files with the names that they use.

With SPHERE_EC_REFRESH=1, what an example prints is put in the block of text after it, if that is marked as its output.
"""

import contextlib
import glob
import os
import re
import shlex
import shutil

import example_files
import pytest
from matplotlib import pyplot
from references import ROOT

PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
EXAMPLE = re.compile(
    r"(?P<skipped><!-- needs [\w ]+ -->\n)?```(?P<language>\w*)\n(?P<code>.*?)```"
    r"(\n\n<!-- output -->\n```text\n(?P<output>.*?)```)?",
    re.DOTALL,
)


@pytest.fixture(scope="module")
def originals(tmp_path_factory):
    with contextlib.chdir(path := tmp_path_factory.mktemp("examples")):
        example_files.write_all()
    return path


@pytest.fixture
def examples(originals, folder, monkeypatch):
    # A report's figures would take most of the time here, and the tests of the commands draw them.
    monkeypatch.setattr("sphere_ec.report.page.Illustration.png", lambda figure: b"")
    monkeypatch.setattr("sphere_ec.report.page.plotly_script", lambda: "")
    shutil.copytree(originals, folder, dirs_exist_ok=True)


def commands_in(text):
    for line in re.findall(r"^\s*sphere-ec (.*)", text.replace("\\\n", " "), re.MULTILINE):
        words = shlex.split(line, comments=True)
        if words[0] != "demo":  # It has a test of its own.
            yield [name for word in words for name in (sorted(glob.glob(word)) or [word])]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
@pytest.mark.usefixtures("examples")
def test_examples_run_and_links_lead_somewhere(page, run, capsys):
    text, namespace = page.read_text(), {}

    def executed(example):
        printed = ""
        if example["language"] == "python" and not example["skipped"]:
            exec(compile(example["code"], page, "exec"), namespace)
            printed = capsys.readouterr().out
        if example["language"] == "sh" and not example["skipped"]:
            printed = "".join(str(run(*command)) for command in commands_in(example["code"]))
        if example["output"] is None:
            return example[0]
        assert printed
        return f"{text[example.start() : example.start('output')]}{printed}```"

    refreshed = EXAMPLE.sub(executed, text)
    if os.environ.get("SPHERE_EC_REFRESH"):
        page.write_text(refreshed)
    pyplot.close("all")
    for target, heading in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", text):
        linked = page.parent / target if target else page
        assert linked.exists()
        if heading:
            assert heading in [
                re.sub(r"[^\w -]", "", title.lower()).replace(" ", "-")
                for title in re.findall(r"#+ (.*)", linked.read_text())
            ]


@pytest.mark.parametrize("name", ["curve", "lkc", "glm", "compare"])
@pytest.mark.usefixtures("examples")
def test_examples_in_help_run(name, run):
    commands = list(commands_in(run(name, "--help")))
    assert commands
    for command in commands:
        run(*command)
