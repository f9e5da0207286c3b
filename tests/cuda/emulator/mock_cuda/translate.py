"""Build a PTX module as a shared library: `python translate.py MODULE.ptx LIBRARY.so`.

Each function becomes a C function that runs one thread. The driver calls this for each new module.
"""

import re
import subprocess
import sys
from pathlib import Path

from instructions import Instruction

_FUNCTION = re.compile(
    r"\.(?P<kind>entry|func)\s+(?:\((?P<results>[^)]*)\)\s*)?(?P<name>[\w$]+)\s*"
    r"(?:\((?P<parameters>[^)]*)\))?(?P<limits>[^{;]*)(?:;|\{(?P<body>.*?)^\}\s*$(?=\s*(?:\Z|^\.)))",
    re.DOTALL | re.MULTILINE,
)
_VARIABLE = re.compile(
    r"(?P<extern>\.extern\s+)?\.(?P<space>global|const|shared|local|param)\s+"
    r"(?:\.ptr\s+(?:\.global\s+)?)?(?:\.align\s+\d+\s+)?\.[subf](?P<bits>\d+)\s+"
    r"(?:\.ptr\s+(?:\.global\s+)?)?(?:\.align\s+\d+\s+)?"
    r"(?P<name>[\w$]+)(?:\[(?P<count>\d*)\])?(?:\s*=\s*(?P<values>[^;]+))?"
)
_STATEMENT = re.compile(r"\s*([{}]|[\w$]+:|[^;]+;)")
_OPERAND = re.compile(r"\{[^}]*\}|[^,\s][^,]*")
_WORD = re.compile(r"0[fd][0-9A-Fa-f]{8,16}\b|\b\d\w*|[%\w$]+(?:\.[xyz])?")
_WAITS = re.compile(r"\b(bar|barrier|shfl|vote)\.")
_SPECIAL = {
    **{f"%tid.{axis}": f"thread->tid.{axis}" for axis in "xyz"},
    **{f"%{n}.{axis}": f"block->{n}.{axis}" for n in ("ntid", "ctaid", "nctaid") for axis in "xyz"},
    "%laneid": "thread->laneid",
    "WARP_SZ": "32",
}
_FLAGS = ["-O1", "-march=native", "-ffp-contract=off", "-fno-math-errno", "-fwrapv", "-w"]


def translate(ptx):
    ptx = re.sub(r"//.*|^\s*\.(loc|file|pragma)\b.*", "", ptx, flags=re.MULTILINE)
    names, lines = dict(_SPECIAL), ['#include "instructions.h"']
    outside = list(_VARIABLE.finditer(_FUNCTION.sub("", ptx)))
    for variable in (v for v in outside if v["space"] != "shared"):
        values = _words(variable["values"] or "0", names).strip("{}")
        lines.append(f"static {_storage(variable)} = {{{values}}};")
        names[variable["name"]] = f"(u64){variable['name']}"
    shared_bytes = _place_shared(ptx, names)
    functions = list(_FUNCTION.finditer(ptx))
    lines += [f"{_signature(function)};" for function in functions]
    for function in functions:
        if function["body"] is not None:
            lines += _Function(function, names).lines(shared_bytes)
        elif not any(f["name"] == function["name"] and f["body"] for f in functions):
            lines.append(f"{_signature(function)} {{ __builtin_trap(); }}")  # such as __assertfail
    return "\n".join(lines)


def _storage(variable):
    count = variable["count"] or 1
    return f"u{variable['bits']} {variable['name']}[{count}] __attribute__((aligned(16)))"


def _place_shared(ptx, names):
    """Give each shared variable an offset. What the launch adds comes last."""
    size, variables = 0, [v for v in _VARIABLE.finditer(ptx) if v["space"] == "shared"]
    for variable in sorted(variables, key=lambda v: bool(v["extern"])):
        names[variable["name"]] = str(size)
        if not variable["extern"]:
            size += -(-int(variable["count"] or 1) * int(variable["bits"]) // 128) * 16
    return size


def _parameters(function):
    declared = f"{function['results'] or ''} {function['parameters'] or ''}"
    return [variable["name"] for variable in _VARIABLE.finditer(declared)]


def _signature(function):
    more = [f", u64 {name}" for name in _parameters(function) if function["kind"] == "func"]
    parameters = "const Block* block, Thread* thread" + "".join(more)
    return f"static enum State run_{function['name']}({parameters})"


def _words(text, names):
    def as_c(match):
        word = match[0]
        if word[:2] in ("0f", "0d"):
            return f"0x{word[2:]}ULL"
        return names.get(word, word)

    return _WORD.sub(as_c, text)


class _Function:
    """A thread that can wait keeps its registers in memory that the driver holds for it."""

    def __init__(self, match, names):
        self.match, self.scopes, self.kept = match, [dict(names)], []
        self.used = set(_WORD.findall(match["body"]))
        self.waits = bool(_WAITS.search(match["body"]))
        if self.waits and match["kind"] == "func":
            raise NotImplementedError("the mock lacks barriers in functions that are not inlined")

    def lines(self, shared_bytes):
        name, is_kernel = self.match["name"], self.match["kind"] == "entry"
        statements = _STATEMENT.findall(self.match["body"])
        body = [self._statement(text, place) for place, text in enumerate(statements, 1)]
        head = ["u8 carry = 0;"]
        if is_kernel:
            for i, parameter in enumerate(_parameters(self.match)):
                head.append(f"const u64 {parameter} = (u64)block->arguments[{i}];")
        if self.waits:
            yield f"struct Kept_{name} {{ {' '.join(self.kept)} char never_empty; }};"
            head.append(f"struct Kept_{name}* restrict kept = thread->registers;")
            places = re.findall(r"resume_(\d+):", "".join(body))
            cases = " ".join(f"case {place}: goto resume_{place};" for place in places)
            head.append(f"switch (thread->resume_at) {{ {cases} }}")
        else:
            head += self.kept
        yield from (f"{_signature(self.match)} {{", *head, *body, "return FINISHED; }")
        if is_kernel:
            size = f"sizeof(struct Kept_{name})" if self.waits else 0
            bound = re.search(r"\.maxntid\s+(\d+)", self.match["limits"])
            fields = f'run_{name}, "{name}", {size}, {shared_bytes}, {bound[1] if bound else 1024}'
            yield f"const Kernel kernel_{name} = {{{fields}}};"

    def _statement(self, text, place):
        if text == "{":
            self.scopes.append(dict(self.scopes[-1]))
        elif text == "}":
            self.scopes.pop()
        elif text.startswith("."):
            return self._declare(text, place)
        elif not text.endswith(":"):
            return self._instruction(text.rstrip(";"), place)
        return f"{text};"

    def _declare(self, text, place):
        names, prefix = self.scopes[-1], "kept->" if self.waits else ""
        if variable := _VARIABLE.match(text):
            if variable["space"] == "param":
                names[variable["name"]] = f"(u64){variable['name']}"
                return f"{_storage(variable)};"
            if variable["space"] == "local":
                names[variable["name"]] = f"(u64){prefix}{variable['name']}"
                self.kept.append(f"{_storage(variable)};")
            return ""
        kind, declared = re.fullmatch(r"\.reg\s*\.(\w+)\s+(.*);", text, re.DOTALL).groups()
        for stem, count in re.findall(r"([%\w$]+)(?:<(\d+)>)?", declared):
            registers = {f"{stem}{i}" for i in range(int(count))} if count else {stem}
            for register in sorted(registers & self.used):
                name = f"{register.lstrip('%')}_{place}"
                names[register] = prefix + name
                self.kept.append(f"u{8 if kind == 'pred' else kind[1:]} {name};")
        return ""

    def _instruction(self, text, place):
        guard, opcode, rest = re.fullmatch(r"(?:@(\S+)\s+)?([\w.:]+)(.*)", text, re.DOTALL).groups()
        rest = _words(rest, self.scopes[-1])
        if opcode.startswith("call"):
            passed = "".join(f", {name}" for name in re.findall(r"\(u64\)[\w$]+", rest))
            (callee,) = re.findall(r"[\w$]+", re.sub(r"\(u64\)[\w$]+", "", rest))
            code = f"run_{callee}(block, thread{passed});"
        else:
            code = Instruction(opcode, [o.strip() for o in _OPERAND.findall(rest)], place).as_c()
        return f"if ({_words(guard, self.scopes[-1])}) {{ {code} }}" if guard else code


def build(module, library):
    """Other processes may be building the same library, so it appears whole or not at all."""
    unfinished, headers = module.with_suffix(".unfinished"), Path(__file__).parent
    command = ["gcc", *_FLAGS, "-fno-strict-aliasing", "-shared", "-fPIC", f"-I{headers}"]
    command += ["-xc", "-", "-o", unfinished, "-lm"]
    subprocess.run(command, input=translate(module.read_text()), text=True, check=True)
    unfinished.replace(library)
    module.unlink()


if __name__ == "__main__":
    build(*map(Path, sys.argv[1:]))
