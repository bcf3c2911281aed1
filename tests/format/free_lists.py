"""Decodes and checks an allocator's saved state, as docs/developing/format-allocator.md describes it."""

from collections import Counter

from fields import Layout, demand, divide_up, numbers

RECURRENCE, WEIGHTED, VARIANT, TAILORED = range(4)
HEAD = Layout(16, "version:B family:B classes:B zero:B fingerprint:I length:Q")
HELD, LOCAL, GLOBAL = "held", "local", "global"


def family_sizes(family, k, count):
    """The first class sizes of a family that needs no table."""
    if family in (WEIGHTED, VARIANT):
        return sorted(factor << shift for factor in (1, 3) for shift in range(count))[:count]
    sizes = [1]
    for i in range(1, count):
        sizes.append(sizes[i - 1] + (sizes[i - k] if i >= k else 1))
    return sizes


class _Input:
    def __init__(self, data):
        self._data, self._nibbles = data, 0

    def _nibble(self):
        index, high = divmod(self._nibbles, 2)
        demand(index < len(self._data), "saved state: cut short")
        self._nibbles += 1
        return self._data[index] >> 4 * high & 15

    def number(self):
        value = 0
        for place in range(11):
            nibble = self._nibble()
            value |= (nibble & 7) << 3 * place
            if nibble < 8:
                break
        demand(nibble < 8 and (nibble or place == 0), "saved state: a malformed number")
        return value

    def take(self, count):
        demand(self._nibbles % 2 == 0 or self._nibble() == 0, "saved state: a row's filling")
        start = self._nibbles // 2
        demand(start + count <= len(self._data), "saved state: cut short")
        self._nibbles += 2 * count
        return self._data[start : start + count]

    def at_end(self):
        return self._nibbles == 2 * len(self._data)

    def addresses(self):
        """One part of a list."""
        found, address = [], 0
        for _ in range(self.number()):
            step = self.number()
            address += -(step + 1) // 2 if step % 2 else step // 2
            found.append(address)
        return found

    def bitmap(self, length):
        """The units whose bits are set."""
        mask = int.from_bytes(self.take(divide_up(divide_up(length, 64), 8)), "little")
        indices = [index for index in range(mask.bit_length()) if mask >> index & 1]
        words = numbers("Q", self.take(8 * len(indices)))
        units = {64 * i + bit for i, w in zip(indices, words) for bit in range(64) if w >> bit & 1}
        demand(all(words) and all(unit < length for unit in units), "saved state: a bitmap")
        return units


class SavedState:
    """`lists[LOCAL or GLOBAL][class]` holds addresses; `blocks` maps each to (size, state)."""

    def __init__(self, data, family, sizes, length, eager=False):
        self.sizes = [size for size in sizes if size <= length]
        self._family, self._length = family, length
        source = _Input(data)
        expected = (1, family, len(self.sizes), 0, self._fingerprint(), length)
        demand(HEAD.parse(source.take(HEAD.size)) == expected, "saved state: header")
        self.lists = {LOCAL: [], GLOBAL: []}
        for _ in self.sizes:
            for part in (LOCAL, GLOBAL):
                self.lists[part].append(source.addresses())
        buddy_bits, starts = source.bitmap(length), sorted(source.bitmap(length))
        demand(source.at_end(), "saved state: something follows")

        self.blocks = {a: (b - a, HELD) for a, b in zip(starts, [*starts[1:], length])}
        for part, lists in self.lists.items():
            for size, addresses in zip(self.sizes, lists):
                for address in addresses:
                    demand(self.blocks.get(address) == (size, HELD), f"free block at {address}")
                    self.blocks[address] = (size, part)
        demand(buddy_bits == set().union(*self.lists[GLOBAL]), "saved state: the buddy bitmap")

        self._busy = Counter(size for size, state in self.blocks.values() if state == HELD)
        for address, size in self._roots():
            (self._check_variant if family == VARIANT else self._check_tree)(address, size)
        for size, addresses in zip(self.sizes, self.lists[LOCAL]):
            demand(len(addresses) <= (0 if eager else self._busy[size]), f"slack of size {size}")

    def _parts(self, size):
        index = self.sizes.index(size)
        return (self.sizes[index - 1], size - self.sizes[index - 1]) if index else ()

    def _fingerprint(self):
        total = 0
        for size in self.sizes:
            for term in (size, *map(self.sizes.index, self._parts(size))):
                total = (total * 65599 + term) % 2**32
        return total

    def _roots(self):
        address = 0
        while address < self._length:
            size = max(size for size in self.sizes if address + size <= self._length)
            yield address, size
            address += size

    def _check_tree(self, address, size):
        """Checks that blocks tile the node. Returns its state, or None if it is split."""
        found, state = self.blocks.get(address, (size + 1, None))
        demand(found <= size, f"no block of the split tree at {address}")
        if found == size:
            return state
        self._busy[size] += 1
        left, right = self._parts(size)
        states = self._check_tree(address, left), self._check_tree(address + left, right)
        demand(states != (GLOBAL, GLOBAL), f"unmerged buddies at {address}")
        return None

    def _check_variant(self, root, root_size):
        def possible(offset, size):
            alignment = size // 3 * 4 if size % 3 == 0 else size
            return size in self.sizes and offset + size <= root_size and offset % alignment == 0

        offset, free_before = 0, 0
        while offset < root_size:
            size, state = self.blocks.get(root + offset, (0, None))
            demand(possible(offset, size), f"no possible block at {root + offset}")
            start = offset - free_before
            if state == GLOBAL and size % 3 and possible(start, free_before + size):
                place = start // (4 * size) + 1
                even_zeros = (place & -place).bit_length() % 2 == 1
                merges = free_before in (size, 3 * size) or free_before == 2 * size and even_zeros
                demand(not merges, f"unmerged neighbours at {root + start}")
            offset, free_before = offset + size, size if state == GLOBAL else 0
