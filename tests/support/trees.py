"""Compares directory trees: content, and all the metadata that a faithful copy keeps."""

import errno
import hashlib
import os
import stat


def _xattrs(path):
    try:
        names = os.listxattr(path, follow_symlinks=False)
    except OSError as error:
        if error.errno != errno.ENOTSUP:
            raise
        names = []
    # A label belongs to the host's policy, not to the tree.
    names = [name for name in names if name != "security.selinux"]
    return {name: os.getxattr(path, name, follow_symlinks=False) for name in names}


def _digest(path):
    digest = hashlib.sha1()
    with open(path, "rb", buffering=0) as file:
        while chunk := file.read(1 << 20):
            digest.update(chunk)
    return digest.hexdigest()


def _describe(path, status):
    facts = {
        "type": stat.filemode(status.st_mode)[0],
        "mode": oct(stat.S_IMODE(status.st_mode)),
        "owner": (status.st_uid, status.st_gid),
        "mtime": status.st_mtime_ns,
        "xattrs": _xattrs(path),
    }
    if stat.S_ISREG(status.st_mode):
        facts["content"] = (status.st_size, _digest(path))
    elif stat.S_ISLNK(status.st_mode):
        facts["content"] = os.readlink(path)
    elif stat.S_ISCHR(status.st_mode) or stat.S_ISBLK(status.st_mode):
        facts["content"] = (os.major(status.st_rdev), os.minor(status.st_rdev))
    return facts


def snapshot(root):
    """Maps each path below `root` to its facts. "link" is the first name of the same inode."""
    entries, first_names = {}, {}

    def visit(folder):
        for name in sorted(os.listdir(os.path.join(root, folder))):
            relative = os.path.join(folder, name)
            path = os.path.join(root, relative)
            status = os.lstat(path)
            first_name = first_names.setdefault((status.st_dev, status.st_ino), relative)
            entries[relative] = {**_describe(path, status), "link": first_name}
            if stat.S_ISDIR(status.st_mode):
                visit(relative)

    visit("")
    return entries


def differences(expected, actual, ignore=()):
    """Lines that say how two trees or snapshots differ, but for the facts named in `ignore`."""
    expected, actual = (t if isinstance(t, dict) else snapshot(t) for t in (expected, actual))
    lines = [f"{path!r} is missing" for path in expected if path not in actual]
    lines += [f"{path!r} is extra" for path in actual if path not in expected]
    for path in sorted(expected.keys() & actual.keys()):
        for fact, value in expected[path].items():
            if fact not in ignore and actual[path].get(fact) != value:
                lines.append(f"{path!r}: {fact} is {actual[path].get(fact)!r}, not {value!r}")
    return lines


def assert_same(expected, actual, ignore=()):
    lines = differences(expected, actual, ignore)
    if lines:
        raise AssertionError("\n".join([f"{len(lines)} differences:", *lines[:20]]))
