"""Reads the EROFS view as docs/developing/format-erofs.md describes it, and holds it to the tree."""

import stat
import struct

from fields import Layout, demand, divide_up, numbers
from inodes import ROOT
from view_encoded import EncodedFiles
from volume import POINTER

FEATURE, COMPRESSED, BLOCK, HOLE = 1, 1 << 10, 4096, 0xFFFFFFFF
PLAIN, ENCODED, INLINE, CHUNKED = 0, 1, 2, 4
SETTINGS = {4: b"\6\0\x0f\0\0\0\0\0", 8: b"\6\0\0\7\0\0\0\0"}

SUPERBLOCK = Layout(
    352,
    """magic:I checksum:I compatible:I block_shift:B slots:B root_nid:H inodes:Q time:12s blocks:I
    base:I xattr_base:I uuid:16s label:16s incompatible:I methods:H unused:42s
    seal:8s layout:I index_blocks:I tree:Q clean_through:Q omitted:Q shunned:160s zero:Q
    settings:16s""",
)
INODE = Layout(
    64,
    """format:H xattr_words:H mode:H zero:H size:Q where:I ino:I uid:I gid:I mtime:q mtime_ns:I
    nlink:I unused:16s""",
)
XATTR = Layout(4, "name_length:B prefix:B value_length:H")
ENTRY = Layout(12, "nid:Q name_offset:H type:B zero:B")
PREFIXES = {
    1: b"user.",
    2: b"system.posix_acl_access",
    3: b"system.posix_acl_default",
    4: b"trusted.",
    6: b"security.",
}
TYPES = "?-dcbpsl"
MINIX = (0x137F, 0x138F, 0x2468, 0x2478, 0x7F13, 0x8F13, 0x6824, 0x7824)


def _crc32c(data):
    crc = 0xFFFFFFFF
    for byte in data:
        crc ^= byte
        for _ in range(8):
            crc = crc >> 1 ^ (0x82F63B78 if crc & 1 else 0)
    return crc


def _blocks_of(pieces, size):
    """Maps the numbers of a file's blocks to their bytes, unless those are all zeros."""
    blocks = {}
    for offset, piece in pieces.items():
        piece = bytes(offset % BLOCK) + piece[: max(0, size - offset)]
        for at in range(0, len(piece), BLOCK):
            block = blocks.setdefault((offset + at) // BLOCK, bytearray(BLOCK))
            skipped, part = 0 if at else offset % BLOCK, piece[at : at + BLOCK]
            block[skipped : len(part)] = part[skipped:]
    return {number: block for number, block in blocks.items() if block != bytes(BLOCK)}


class View:
    """`blocks` has the index's blocks, of 4096 bytes; `layouts` has every layout that is used."""

    def __init__(self, volume, inodes):
        self._volume, self._inodes = volume, inodes
        self._nids, self._omitted = {}, 0
        self._owner, self._owned = None, set()
        self.blocks, self.layouts = set(), set()
        self._encoded = EncodedFiles(volume, self._read_index, self._read_data)
        self._top = top = SUPERBLOCK.parse(volume.read(0, BLOCK), 1024)
        self._audit_superblock()
        waiting = [(ROOT, top.root_nid)]
        while waiting:
            number, nid = waiting.pop()
            if number not in self._nids:
                self._nids[number] = nid
                waiting += self._audit_inode(inodes[number], nid)
            demand(self._nids[number] == nid != 0, f"view: inode {number} has two places")
        demand(len(set(self._nids.values())) == len(inodes), "view: inodes are missing")
        demand(top.inodes == len(inodes) + (len(inodes) % 65536 in MINIX), "view: inode count")
        for start, count in struct.iter_unpack("<II", top.shunned):
            demand(not any(0 <= block - start < count for block in self.blocks), "view: shunned")
        demand((len(self.blocks), self._omitted) == (top.index_blocks, top.omitted), "view: seal")
        self._audit_features()

    def volume_blocks(self):
        """The volume's blocks in which the index lies."""
        return {block for own in self.blocks for block in self._under(own * BLOCK, BLOCK)}

    def _under(self, position, length):
        size = self._volume.block_size
        return range(position // size, divide_up(position + length, size))

    def _audit_features(self):
        top, methods, encoded = self._top, self._encoded.methods, ENCODED in self.layouts
        flags = 4 * (CHUNKED in self.layouts) | 0x91 * encoded | 2 * bool(methods)
        demand((top.incompatible, top.methods) == (flags, methods), "view: features")
        settings = b"".join(raw for bit, raw in SETTINGS.items() if methods & bit).ljust(16, b"\0")
        demand((top.slots, top.settings) == (13 * bool(methods), settings), "view: settings")
        has_flag = bool(self._volume.super.read_only_compatible & COMPRESSED)
        demand(has_flag == (encoded or self._volume.block_size != BLOCK), "view: the volume's flag")

    def _audit_superblock(self):
        top, ours = self._top, self._volume.super
        raw = self._volume.read(0, BLOCK)[1024:]
        demand(ours.read_only_compatible & FEATURE, "view: not allowed")
        demand(top.checksum == _crc32c(raw[:4] + bytes(4) + raw[8:]), "view: checksum")
        demand((top.compatible, top.block_shift) == (3, 12), "view: features or block size")
        blocks = (ours.blocks << ours.block_shift) // BLOCK
        demand((top.blocks, top.uuid) == (blocks, ours.uuid), "view: size or UUID")
        demand(top.label[15] == 0 and ours.label.startswith(top.label.rstrip(b"\0")), "view: label")
        demand((top.seal, top.layout) == (b"BuddyFSv", 1), "view: seal")
        demand(top.tree == POINTER.parse(ours.root).checksum, "view: made from another tree")

    def _read(self, position, length):
        first, skipped = divmod(position, self._volume.block_size)
        return self._volume.read(first, skipped + length)[skipped:]

    def _read_index(self, position, length):
        if length:
            self.blocks.update(range(position // BLOCK, divide_up(position + length, BLOCK)))
        return self._read(position, length)

    def _read_data(self, inode, position, length):
        """Content lies in the file's own blocks, or else in the index."""
        if self._owner is not inode:
            self._owner, self._owned = inode, {block for run in inode.runs for block in run}
        is_own = self._owned.issuperset(self._under(position, length))
        return (self._read if is_own else self._read_index)(position, length)

    def _audit_inode(self, inode, nid):
        """Returns the (inode, nid) pairs that a directory names."""
        position = self._top.base * BLOCK + 32 * nid
        shown, ours = INODE.parse(self._read_index(position, INODE.size)), inode.fields
        where = f"view: inode {inode.number}"
        for field in ("mode", "uid", "gid", "mtime", "mtime_ns", "nlink"):
            demand(getattr(shown, field) == getattr(ours, field), f"{where}: {field}")
        demand(shown.format & 1 and shown.ino == inode.number & 0xFFFFFFFF, where)
        xattr_bytes = 8 + 4 * shown.xattr_words if shown.xattr_words else 0
        xattrs = _xattrs(self._read_index(position + INODE.size, xattr_bytes))
        demand(xattrs.items() <= inode.xattrs.items(), f"{where}: attributes")
        self._omitted += len(inode.xattrs) - len(xattrs)
        if stat.S_ISCHR(ours.mode) or stat.S_ISBLK(ours.mode):
            major, minor = inode.device()
            number = minor & 255 | (major & 4095) << 8 | minor >> 8 << 20
            demand(shown.where == number & 0xFFFFFFFF, f"{where}: device")
        blocks = self._content(inode, shown, position + INODE.size + xattr_bytes)
        if inode.is_directory:
            return self._audit_directory(inode, blocks)
        expected = _blocks_of(inode.pieces, ours.size)
        demand(shown.size == ours.size and blocks == expected, f"{where}: content")
        return []

    def _content(self, inode, shown, rest):
        """As _blocks_of(), with whole blocks as a kernel maps them. `rest` follows the xattrs."""
        layout, count = shown.format >> 1, divide_up(shown.size, BLOCK)
        demand(layout in (PLAIN, ENCODED, INLINE, CHUNKED), "view: a layout")
        self.layouts.add(layout)
        if layout == ENCODED:
            return _blocks_of(self._encoded.pieces(inode, shown.size, rest), shown.size)
        blocks, addresses = {}, {}
        if layout == CHUNKED:
            chunk = 1 << shown.where
            table = numbers("I", self._read_index(rest, 4 * divide_up(count, chunk)))
            for start, address in zip(range(0, count, chunk), table):
                if address != HOLE:
                    addresses |= {start + i: address + i for i in range(min(chunk, count - start))}
        else:
            addresses = {i: shown.where + i for i in range(count - (layout == INLINE))}
        if layout == INLINE:
            demand(0 < shown.size % BLOCK <= BLOCK - rest % BLOCK, "view: inline bytes")
            blocks[count - 1] = self._read_index(rest, shown.size % BLOCK).ljust(BLOCK, b"\0")
        for number, address in addresses.items():
            blocks[number] = self._read_data(inode, address * BLOCK, BLOCK)
        return {number: block for number, block in blocks.items() if block != bytes(BLOCK)}

    def _audit_directory(self, inode, blocks):
        listed = [entry for _, block in sorted(blocks.items()) for entry in _entries(block)]
        ours = {name: entry.ino for name, entry in inode.entries.items()}
        ours |= {b".": inode.number, b"..": inode.parent()}
        demand([name for name, _ in listed] == sorted(ours), f"view: names in {inode.number}")
        for name, entry in listed:
            letter = stat.filemode(self._inodes[ours[name]].fields.mode)[0]
            demand(TYPES.index(letter) == entry.type, f"view: the type of {name!r}")
        return [(ours[name], entry.nid) for name, entry in listed]


def _xattrs(raw):
    xattrs, at = {}, 12
    demand(not any(raw[:at]), "view: the attributes' header")
    while at < len(raw):
        head = XATTR.parse(raw, at)
        value_at = at + XATTR.size + head.name_length
        demand(head.prefix in PREFIXES, "view: an attribute's prefix")
        name = PREFIXES[head.prefix] + raw[at + XATTR.size : value_at]
        xattrs[name] = raw[value_at : value_at + head.value_length]
        at = 4 * divide_up(value_at + head.value_length, 4)
    return xattrs


def _entries(block):
    """Yields (name, entry) for one block of a directory."""
    names_at = ENTRY.parse(block).name_offset
    entries = [ENTRY.parse(block, at) for at in range(0, names_at, ENTRY.size)]
    ends = [entry.name_offset for entry in entries[1:]] + [len(block.rstrip(b"\0"))]
    for entry, end in zip(entries, ends):
        yield block[entry.name_offset : end], entry


def read_view(volume, inodes):
    """The view, or None if no kernel would see one."""
    magic = numbers("I", volume.read(0, 1028)[1024:])[0]
    return View(volume, inodes) if magic == 0xE0F5E1E2 else None
