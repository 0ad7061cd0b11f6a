"""Prints a header for Doxygen, with nothing of latmg::detail but the bases of public classes."""
import pathlib
import re
import sys

DETAIL = re.compile(r"^(namespace (?:latmg::)?detail \{\n)(.*?)(?=^\}  // namespace (?:latmg::)?detail)", re.M | re.S)
CLASS = re.compile(r"^(?:///.*\n)*(?:template .*\n(?: .*\n)*)?class (\w+)[^;]*?\{\n(?s:.*?)^\};\n", re.M)

include = pathlib.Path(__file__).resolve().parent.parent / "include"
headers = [path.read_text() for path in include.rglob("*.hpp")]
bases = {name for text in headers for name in re.findall(r"public detail::(\w+)", text)}
classes = [match for text in headers for match in CLASS.finditer(text) if match[1] in bases]
bases |= {name for match in classes for name in re.findall(r": public (\w+)<", match[0])}


def kept(block):
    return block[1] + "".join(match[0] for match in CLASS.finditer(block[2]) if match[1] in bases)


print(DETAIL.sub(kept, pathlib.Path(sys.argv[1]).read_text()))
