"""One version everywhere, and a manifest whose parts are installed."""

import json
import tomllib
from importlib import resources
from pathlib import Path

import yaml
from npe2 import PluginManifest
from simulated import CONTROLS, plate

import napari_ssmd as ns

TOP = Path(__file__).parents[1]
VERSION = tomllib.loads((TOP / "pyproject.toml").read_text("utf-8"))["project"]["version"]


def test_the_version_is_shown_and_stored(command, tmp_path):
    ns.write_results(ns.fit(plate(), **CONTROLS), tmp_path)
    ns.Analysis(tables="t.csv").save(tmp_path / "analysis.json")
    assert command("--version") == (0, f"napari-ssmd {VERSION}\n", "")
    assert f"napari-ssmd {VERSION}" in (tmp_path / "report.html").read_text("utf-8")
    assert f"## {VERSION}" in (TOP / "CHANGELOG.md").read_text("utf-8")
    assert {
        ns.__version__,
        ns.Signature.load(tmp_path / "signature.json").versions["napari-ssmd"],
        json.loads((tmp_path / "analysis.json").read_text("utf-8"))["saved_by"],
        yaml.safe_load((TOP / "CITATION.cff").read_text("utf-8"))["version"],
    } == {VERSION}


def test_the_installed_manifest_has_its_icon_and_its_menu_entry():
    manifest = PluginManifest.from_distribution("napari-ssmd")
    package, name = manifest.icon.split(":")
    assert resources.files(package).joinpath(name).is_file()
    (entry,) = manifest.contributions.menus["napari/layers/measure"]
    assert entry.command == "napari-ssmd.signature"
