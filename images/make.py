#!/usr/bin/env python3
"""images/make.py BUILD: makes the reference images that are missing, and their companions.

An image that exists is never made again. A damaged image's findings are written anew if their file
is missing; a manifest only with its image.
"""

import lzma
import subprocess
import sys
import tempfile
from pathlib import Path

HERE = Path(__file__).resolve().parent


def output(*command: str | Path, status: int = 0) -> str:
    result = subprocess.run(command, stdout=subprocess.PIPE, text=True, check=False)
    if result.returncode != status:
        sys.exit(f"make.py: {command} exited with {result.returncode}, not {status}")
    return result.stdout


def pack(image: Path, packed: Path) -> None:
    packed.parent.mkdir(exist_ok=True)
    packed.write_bytes(lzma.compress(image.read_bytes()))
    print(packed.relative_to(HERE))


def main() -> None:
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    build = Path(sys.argv[1])
    reference, fsck = build / "tests/fsck/reference", build / "fsck/fsck.buddyfs"
    with tempfile.TemporaryDirectory() as folder:
        image = Path(folder) / "image"
        for name in output(reference, "sound").split():
            packed = HERE / "sound" / f"{name}.img.xz"
            if not packed.exists():
                output(reference, "sound", name, image)
                pack(image, packed)
                manifest = packed.with_name(f"{name}.manifest")
                manifest.write_text(output(reference, "manifest", image))
        for row in output(reference, "problems").splitlines():
            code = row.split("`")[1]
            packed = HERE / "damaged" / f"{code}.img.xz"
            findings = packed.with_name(f"{code}.findings")
            if not packed.exists():
                output(reference, "damaged", code, image)
                pack(image, packed)
                findings.unlink(missing_ok=True)
            if not findings.exists():
                image.write_bytes(lzma.decompress(packed.read_bytes()))
                lines = output(fsck, "-n", "--data", image, status=4).splitlines(keepends=True)
                findings.write_text("".join(lines[:-1]))


if __name__ == "__main__":
    main()
