"""The syntaxes that calibrations are written in, each read into a tree of dicts, lists and text."""

import json
import re
from typing import Any
from xml.etree import ElementTree

_SECTION = re.compile(r"\s*\[([^\W\d][\w .-]*)\]\s*")
_ASSIGNMENT = re.compile(r"\s*([^=:]+?)\s*[=:]\s*(.*)")


def parse(lines: list[str]) -> Any:
    text = "\n".join(lines).strip()
    if text.startswith("<"):
        if "<!DOCTYPE" in text:  # its entities could make a tiny file endless
            raise ValueError("XML with a document type is not read")
        return _from_element(ElementTree.fromstring(re.sub(r"^<\?xml[^>]*>", "", text)))
    try:
        return json.loads(text)
    except ValueError:
        return _from_sections(lines) if any(map(_SECTION.fullmatch, lines)) else _from_yaml(lines)


def _from_element(element: ElementTree.Element) -> Any:
    """OpenCV calls the items of a list `_`. A name that repeats gets a number, so that no element is lost."""
    if not len(element):
        return (element.text or "").strip().strip('"') or None
    if all(child.tag == "_" for child in element):
        return [_from_element(child) for child in element]
    tags = [child.tag for child in element]
    return {
        f"{child.tag}{index if tags.count(child.tag) > 1 else ''}": _from_element(child)
        for index, child in enumerate(element)
    }


def _from_sections(lines: list[str]) -> dict[str, Any]:
    """INI files; and ROS's ost.txt, in which a name has a line of its own above its numbers."""
    tree: dict[str, Any] = {}
    section, name = tree, ""
    for line in (re.sub(r"^\s*;.*|#.*", "", line).strip() for line in lines):
        if header := _SECTION.fullmatch(line):
            title = header[1] if header[1] not in tree else f"{header[1]} {len(tree)}"
            section = tree[title] = {}
        elif assignment := _ASSIGNMENT.fullmatch(line):
            section[name := assignment[1]] = [assignment[2]]
        elif re.match(r"[-+.\d]", line) and name in section:
            section[name].append(line)
        elif line:
            section[name := line] = []
    return {
        key: {name: _rows(rows) for name, rows in value.items()} if isinstance(value, dict) else _rows(value)
        for key, value in tree.items()
    }


def _rows(rows: list[str]) -> Any:
    return rows[0] if len(rows) == 1 else rows


def _from_yaml(lines: list[str]) -> Any:
    import yaml

    class Loader(yaml.SafeLoader):
        """Reads OpenCV's matrices as the plain mappings that they are."""

    for tag in ("opencv-matrix", "opencv-nd-matrix"):
        Loader.add_constructor(
            f"tag:yaml.org,2002:{tag}", lambda loader, node: loader.construct_mapping(node, deep=True)
        )
    # OpenCV's directive is not YAML's; `name = value` and tabs are near enough to be read as it.
    lines = [
        re.sub(r"^(\s*[\w.]+)\s*=\s*", r"\1: ", line.expandtabs(4)) for line in lines if not line.startswith("%YAML")
    ]
    documents = [tree for tree in yaml.load_all("\n".join(lines), Loader) if tree is not None]
    return documents[0] if len(documents) == 1 else documents
