"""What the package declares for ctypes is what the headers declare: the compiler judges."""

import ctypes
import re
import sys

import programs
from package import buddyfs
from programs import SOURCE, run

HEADERS = sorted((SOURCE / "src/include/buddyfs").glob("*.h"))
TEXT = re.sub(r"/\*.*?\*/", "", "".join(header.read_text() for header in HEADERS), flags=re.S)
MODULES = [module for name, module in sys.modules.items() if name.startswith("buddyfs._c")]
MODULES = [module for module in MODULES if hasattr(module, "Library")]
Struct, Library = buddyfs._library.Struct, buddyfs._library.Library


def declared(kind):
    return [item for module in MODULES for item in vars(module).items() if kind(item[1])]


def is_struct(value):
    return isinstance(value, type) and issubclass(value, Struct) and value is not Struct


def same_type(c_type, ours):
    """Yields conditions in C. An enum may have either sign."""
    if ours is None or c_type == "void":
        yield str(int(ours is None and c_type == "void"))
        return
    value = f"(*(__typeof__({c_type}) *)0)"
    yield f"sizeof {value} == {ctypes.sizeof(ours)}"
    if is_struct(ours):
        yield f"__builtin_types_compatible_p(__typeof__({c_type}), struct {ours.tag})"
    elif issubclass(ours, ctypes._Pointer):
        yield from same_type(f"*{value}", ours._type_)
    elif issubclass(ours, ctypes.Array):
        yield from same_type(f"{value}[0]", ours._type_)
    elif ours in (ctypes.c_void_p, ctypes.c_char_p) or issubclass(ours, ctypes._CFuncPtr):
        yield f"__builtin_classify_type({value}) == __builtin_classify_type((void *)0)"
    elif ours is ctypes.c_double:
        yield f"__builtin_types_compatible_p(__typeof__({c_type}), double)"
    elif ours not in (ctypes.c_int, ctypes.c_char):
        yield f"((__typeof__({c_type}))-1 < 0) == {int(ours(-1).value < 0)}"


def same_signature(result, parameters, ours):
    callbacks = iter(re.findall(r"(\w+) \(\*\w+\)\((.*?)\)", parameters, re.S))
    parameters = re.sub(r"\w+ \(\*\w+\)\(.*?\)", "CALLBACK name", parameters, flags=re.S)
    types = [re.sub(r"\w+$", "", text.strip()) for text in parameters.split(",") if text != "void"]
    yield str(int(1 + len(types) == len(ours)))
    for c_type, our_type in zip([result, *types], ours):
        if "CALLBACK" in c_type:
            yield from same_signature(*next(callbacks), (our_type._restype_, *our_type._argtypes_))
        else:
            yield from same_type(c_type.strip(), our_type)


def same_struct(struct):
    c_type = f"struct {struct.tag}"
    body = re.search(rf"^{c_type} {{(.*?)^}};", TEXT, re.M | re.S)[1]
    yield f"sizeof({c_type}) == {ctypes.sizeof(struct)}"
    for field, ours in struct._fields_:
        if field != "rest":
            yield f"offsetof({c_type}, {field}) == {getattr(struct, field).offset}"
            yield from same_type(f"(({c_type} *)0)->{field}", ours)
        if issubclass(ours, ctypes._CFuncPtr):
            theirs = re.search(rf"(\w+) \(\*{field}\)\((.*?)\)", body, re.S).groups()
            yield from same_signature(*theirs, (ours._restype_, *ours._argtypes_))


def same_function(name, prototype):
    theirs = re.search(rf"^(\w[\w ]*?[ *]+){name}\((.*?)\);", TEXT, re.M | re.S).groups()
    return same_signature(*theirs, prototype)


class Declarations(programs.TestCase):
    def compile(self, conditions):
        """Gives the compiler's complaints."""
        lines = [f'#include "{header}"' for header in HEADERS]
        lines += [f'_Static_assert({condition}, "{name}");' for name, condition in conditions]
        self.assertGreater(len(lines), len(HEADERS))
        command = ["cc", "-fsyntax-only", "-w", f"-I{SOURCE}/src/include", "-xc", "-"]
        return run(*command, input="\n".join(lines), check=False).stderr

    def test_structures(self):
        found = [(name, c) for name, struct in declared(is_struct) for c in same_struct(struct)]
        self.assertEqual(self.compile(found), "")

    def test_constants(self):
        constants = declared(lambda value: isinstance(value, int))
        self.assertEqual(self.compile((n, f"BUDDYFS_{n} == {value}") for n, value in constants), "")

    def test_functions(self):
        found = []
        for _, library in declared(lambda value: isinstance(value, Library)):
            for name, prototype in library.prototypes.items():
                self.assertTrue(getattr(library, name))
                found += [(name, condition) for condition in same_function(name, prototype)]
        self.assertEqual(self.compile(found), "")

    def test_a_wrong_declaration_is_noticed(self):
        right = buddyfs._c.lib.prototypes["buddyfs_stat"]
        for wrong in (right[:-1], (*right[:2], ctypes.c_uint32, right[3]), (*right[:3], buddyfs._c.Why)):
            conditions = [("wrong", c) for c in same_function("buddyfs_stat", wrong)]
            self.assertIn("wrong", self.compile(conditions))


if __name__ == "__main__":
    programs.main()
