"""One PTX instruction as C, after NVIDIA's "Parallel Thread Execution ISA".

Only what CuPy's and gpuval's kernels use is here. Anything else raises, and so fails the launch.
"""

import re

_TYPE = re.compile(r"[subf](8|16|32|64)|pred")

# The operands are {0}, {1} and {2}. {T} is their type, {N} its bits, and {W} a type twice as wide.
_INTEGER = {
    "add": "{0} + {1}",
    "sub": "{0} - {1}",
    "mul.lo": "{0} * {1}",
    "mul.hi": "({W}){0} * {1} >> {N}",
    "mul.wide": "({W}){0} * {1}",
    "mad.lo": "{0} * {1} + {2}",
    "mad.hi": "(({W}){0} * {1} >> {N}) + {2}",
    "mul24.lo": "{0} * {1}",
    "div": "{1} == 0 ? -1 : {1} == ({T})-1 && ({T})-1 < 0 ? -{0} : {0} / {1}",
    "rem": "{1} == 0 ? -1 : {1} == ({T})-1 && ({T})-1 < 0 ? 0 : {0} % {1}",
    "abs": "{0} < 0 ? -{0} : {0}",
    "neg": "-{0}",
    "min": "{0} < {1} ? {0} : {1}",
    "max": "{0} > {1} ? {0} : {1}",
    "and": "{0} & {1}",
    "or": "{0} | {1}",
    "xor": "{0} ^ {1}",
    "not": "~{0}",
    "shl": "(u32){1} < {N} ? {0} << (u32){1} : 0",
    "shr": "(u32){1} < {N} ? {0} >> (u32){1} : -({0} < 0)",
    "shf.l.wrap": "((u64){1} << 32 | {0}) << ({2} & 31) >> 32",
    "shf.r.wrap": "((u64){1} << 32 | {0}) >> ({2} & 31)",
    "popc": "__builtin_popcountll({0})",
    "clz": "{0} ? __builtin_clzll({0}) - (64 - {N}) : {N}",
    "bfind": "{0} ? 63 - __builtin_clzll({0}) : -1",
    "bfind.shiftamt": "{0} ? __builtin_clzll({0}) - (64 - {N}) : -1",
    "brev": "reversed({0}, {N})",
    "bfe": "({T})((u{N})({0} >> {1}) << ({N} - {2})) >> ({N} - {2})",
    "bfi": "({1} & ~(low_bits({3}) << {2})) | ({0} & low_bits({3})) << {2}",
    "prmt": "permuted({0}, {1}, {2})",
}
# {F} names C's function for the type: `sqrtf` or `sqrt`.
_FLOAT = {
    "add": "{0} + {1}",
    "sub": "{0} - {1}",
    "mul": "{0} * {1}",
    "div": "{0} / {1}",
    "neg": "-{0}",
    "rcp": "1 / {0}",
    "rsqrt": "1 / __builtin_sqrt({0})",
    "fma": "__builtin_fma{F}({0}, {1}, {2})",
    "abs": "__builtin_fabs{F}({0})",
    "min": "__builtin_fmin{F}({0}, {1})",
    "max": "__builtin_fmax{F}({0}, {1})",
    "copysign": "__builtin_copysign{F}({1}, {0})",
    "sqrt": "__builtin_sqrt{F}({0})",
    "ex2": "__builtin_exp2{F}({0})",
    "lg2": "__builtin_log2{F}({0})",
    "sin": "__builtin_sin{F}({0})",
    "cos": "__builtin_cos{F}({0})",
    "tanh": "__builtin_tanh{F}({0})",
}
_ROUNDING = {"rn", "rz", "rm", "rp", "approx", "full", "ftz", "sat"}
_TO_INTEGER = {"rni": "rint", "rzi": "trunc", "rmi": "floor", "rpi": "ceil"}
_COMPARISONS = {
    **dict.fromkeys(["lt", "lo"], "{0} < {1}"),
    **dict.fromkeys(["le", "ls"], "{0} <= {1}"),
    **dict.fromkeys(["gt", "hi"], "{0} > {1}"),
    **dict.fromkeys(["ge", "hs"], "{0} >= {1}"),
    "eq": "{0} == {1}",
    "ne": "{0} < {1} || {0} > {1}",
    # These also hold when either side is NaN.
    "equ": "!({0} < {1} || {0} > {1})",
    "neu": "{0} != {1}",
    "ltu": "!({0} >= {1})",
    "leu": "!({0} > {1})",
    "gtu": "!({0} <= {1})",
    "geu": "!({0} < {1})",
    "nan": "{0} != {0} || {1} != {1}",
    "num": "{0} == {0} && {1} == {1}",
}
# Blocks and threads run one at a time, so nothing more is needed to be atomic.
_ATOMIC = {
    "exch": "{1}",
    "cas": "{0} == {1} ? {2} : {0}",
    "inc": "{0} >= {1} ? 0 : {0} + 1",
    **{name: _INTEGER[name] for name in ("add", "min", "max", "and", "or", "xor")},
}


class Instruction:
    """`opcode` is as in PTX. The operands are already C, but for brackets and braces."""

    def __init__(self, opcode, operands, place):
        self.name, *parts = opcode.split(".")
        self.opcode, self.operands, self.place = opcode, operands, place
        self.types = [part.replace("b", "u") for part in parts if _TYPE.fullmatch(part)]
        self.flags = [part for part in parts if not _TYPE.fullmatch(part)]
        self.type = self.types[-1] if self.types else None
        self.width = int(self.type[1:]) if self.type not in (None, "pred") else 1

    def as_c(self):
        try:
            return getattr(self, f"_{self.name}", self._arithmetic)()
        except KeyError:
            raise NotImplementedError(f"the mock lacks the instruction {self.opcode}") from None

    def _read(self, operand):
        if self.type == "pred":
            return f"(!!({operand}))"
        if not self.type.startswith("f"):
            return f"(({self.type})({operand}))"
        value = f"as_{self.type}({operand})"
        return f"flushed({value})" if "ftz" in self.flags and self.type == "f32" else value

    def _bits(self, value, kind):
        if not kind.startswith("f"):
            return value
        if "sat" in self.flags:
            value = f"saturated({value})"
        if "ftz" in self.flags and kind == "f32":
            value = f"flushed({value})"
        return f"bits_{kind}({value})"

    def _rounded(self, formula, values, **names):
        for mode in {"rz", "rm", "rp"}.intersection(self.flags):
            held = [f"OPAQUE({value})" for value in values]
            return f"ROUNDED(MODE_{mode}, {formula.format(*held, **names)})"
        return formula.format(*values, **names)

    def _arithmetic(self):
        target, *sources = self.operands
        values = [self._read(source) for source in sources]
        name = ".".join([self.name, *(flag for flag in self.flags if flag not in _ROUNDING)])
        if self.type.startswith("f"):
            value = self._rounded(_FLOAT[name], values, F="f" if self.type == "f32" else "")
            return f"{target} = {self._bits(value, self.type)};"
        if self.type == "pred":
            return f"{target} = ({_INTEGER[name].format(*values)}) & 1;"
        wide = f"{self.type[0]}{2 * self.width}"
        if name == "mad.wide":
            return f"{target} = ({wide}){values[0]} * {values[1]} + {sources[2]};"
        if "cc" in self.flags or self.name in ("addc", "subc", "madc"):
            return self._with_carry(target, values, wide)
        return f"{target} = {_INTEGER[name].format(*values, T=self.type, N=self.width, W=wide)};"

    def _with_carry(self, target, values, wide):
        word, sign = f"(u128)(u{self.width})", "-" if self.name.startswith("sub") else "+"
        if self.name.startswith("mad"):
            product = _INTEGER[f"mul.{self.flags[0]}"].format(*values, N=self.width, W=wide)
            values = [f"({product})", values[2]]
        carried = "carry" if self.name.endswith("c") else "0"
        total = f"{word}{values[0]} {sign} {word}{values[1]} {sign} {carried}"
        keep = f"carry = total >> {self.width} & 1;" if "cc" in self.flags else ""
        return f"{{ u128 total = {total}; {target} = total; {keep} }}"

    def _mov(self):
        target, source = self.operands
        if target.startswith("{"):
            parts = _elements(target)
            step = self.width // len(parts)
            moves = (f"{p} = (u{step})({source} >> {i * step});" for i, p in enumerate(parts))
            return " ".join(move for move in moves if not move.startswith("_ "))
        if source.startswith("{"):
            parts = _elements(source)
            step = self.width // len(parts)
            source = " | ".join(f"(u64)(u{step}){p} << {i * step}" for i, p in enumerate(parts))
        return f"{target} = {self._read(source) if self.type == 'pred' else source};"

    def _selp(self):
        return "{0} = {3} ? {1} : {2};".format(*self.operands)

    def _setp(self):
        target, a, b, *more = self.operands
        holds = _COMPARISONS[self.flags[0]].format(self._read(a), self._read(b))
        if more:
            holds = _INTEGER[self.flags[1]].format(f"({holds})", f"({more[0]})")
        return f"{target} = {holds};"

    def _cvt(self):
        (target, source), (to, origin) = self.operands, self.types
        value = self._read(source)
        for mode in _TO_INTEGER.keys() & self.flags:
            value = f"__builtin_{_TO_INTEGER[mode]}({value})"
        if to.startswith("f"):
            return f"{target} = {self._bits(self._rounded(f'({to}){{0}}', [value]), to)};"
        if origin.startswith("f") or "sat" in self.flags:
            limits = f"INT{to[1:]}_MIN, INT{to[1:]}_MAX" if to[0] == "s" else f"0, UINT{to[1:]}_MAX"
            return f"{target} = CLAMPED({to}, {value}, {limits});"
        return f"{target} = ({to}){value};"

    def _cvta(self):
        """Only shared memory has addresses of its own: they count from the block's first byte."""
        target, source = self.operands
        if "shared" not in self.flags:
            return f"{target} = {source};"
        return f"{target} = {source} {'-' if 'to' in self.flags else '+'} (u64)block->shared;"

    def _address(self, operand):
        inside = operand.strip("[]")
        return f"(block->shared + (u32)({inside}))" if "shared" in self.flags else f"({inside})"

    def _access(self, operand, registers, statement):
        """A GPU stops at an address that is not a multiple of the size of the access."""
        parts, kind = _elements(registers), self.type.replace("f", "u")
        moves = " ".join(statement.format(p, f"at[{i}]") for i, p in enumerate(parts) if p != "_")
        size = 1 if "param" in self.flags else len(parts) * self.width // 8
        check = f"if ((u64)at % {size}) __builtin_trap();" if len(parts) > 1 else ""
        return f"{{ {kind}* at = ({kind}*){self._address(operand)}; {check} {moves} }}"

    def _ld(self):
        return self._access(self.operands[1], self.operands[0], "{0} = {1};")

    def _st(self):
        return self._access(self.operands[0], self.operands[1], "{1} = {0};")

    def _atom(self):
        target, address, *sources = self.operands
        (operation,) = _ATOMIC.keys() & self.flags
        value = _ATOMIC[operation].format(*map(self._read, ["old", *sources]))
        word = f"u{self.width}"
        return (
            f"{{ {word} *at = ({word}*){self._address(address)}, old = *at; "
            f"*at = {self._bits(value, self.type)}; {f'{target} = old;' if target else ''} }}"
        )

    def _red(self):
        self.operands = [None, *self.operands]
        return self._atom()

    def _bra(self):
        return f"goto {self.operands[0]};"

    def _ret(self):
        return "return FINISHED;"

    def _trap(self):
        return "__builtin_trap();"

    def _membar(self):
        return ";"

    _exit, _fence = _ret, _membar

    def _wait(self, state, offer="0", mask="0"):
        return (
            f"thread->offer = {offer}; thread->mask = {mask}; thread->resume_at = {self.place}; "
            f"return {state}; resume_{self.place}:;"
        )

    def _bar(self):
        if "warp" in self.flags:
            return self._wait("AT_WARP", mask=self.operands[0])
        if "red" not in self.flags:
            return self._wait("AT_BARRIER")
        outcome = {"or": "block->votes != 0", "popc": "block->votes"}[self.flags[-1]]
        return f"{self._wait('AT_BARRIER', self.operands[-1])} {self.operands[0]} = {outcome};"

    _barrier = _bar

    def _shfl(self):
        targets, value, b, c, mask = self.operands
        target, _, inside = targets.partition("|")
        return (
            f"{self._wait('AT_WARP', value, mask)} "
            f"{{ int lane = source_lane(SHUFFLE_{self.flags[-1]}, thread->laneid, {b}, {c}); "
            f"{target} = lane < 0 ? thread->offer : thread->offers[lane]; "
            f"{f'{inside} = lane >= 0;' if inside else ''} }}"
        )

    def _vote(self):
        target, value, mask = self.operands
        test = {"ballot": "", "any": " != 0", "all": " == thread->mask"}[self.flags[-1]]
        return f"{self._wait('AT_WARP', value, mask)} {target} = ballot(thread){test};"


def _elements(operand):
    return [part.strip() for part in operand.strip("{}").split(",")]
