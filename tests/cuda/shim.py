"""Build a `.cu` source for the CPU with `shim.h`, and run its kernels in that program."""

import os
import platform
import re
import shutil
import subprocess
import sys
import tempfile
import threading
from pathlib import Path

import numpy as np

_SANITIZERS = {
    None: [],
    # The sanitizer cannot follow fibres from stack to stack. `undefined` checks local arrays.
    "address": ["-fsanitize=address,undefined", "-fno-sanitize-recover", "--param=asan-stack=0"],
    "thread": ["-fsanitize=thread"],
}
_KERNEL_NAMES = re.compile(r'^(?:extern "C" __global__ void|KERNEL) (\w+)\(', re.MULTILINE)


class KernelFailure(Exception):
    """The compiler's, the shim's or a sanitizer's complaint."""


def compiler():
    return shutil.which("g++") if sys.platform == "linux" else None


def kernel_names(source):
    return _KERNEL_NAMES.findall(source)


class Program:
    def __init__(self, source, options, sanitizer):
        self.names, self._lock = kernel_names(source), threading.Lock()
        self._folder = tempfile.TemporaryDirectory(prefix="gpuval-shim-")
        self._path, self._sanitizer, self._process = Path(self._folder.name), sanitizer, None
        launchers = ", ".join(f"[] {{ shim::launch({name}); }}" for name in self.names)
        (self._path / "kernels.cu").write_text(source)
        (self._path / "main.cpp").write_text(
            '#include "shim.h"\n#include "kernels.cu"\n'
            f"int main() {{ void (*const all[])() = {{{launchers}}}; return shim::serve(all); }}\n"
        )
        flags = ["-std=c++17", "-O1", "-g1", "-fno-strict-aliasing", f"-I{Path(__file__).parent}"]
        command = [compiler(), *flags, *_SANITIZERS[sanitizer], *options, "main.cpp", "-pthread"]
        built = subprocess.run(command, cwd=self._path, capture_output=True, text=True)
        if built.returncode:
            self.close()
            raise KernelFailure(built.stderr)

    def launch(self, name, grid, block, given, *, shared_mem=0):
        """As a kernel of CuPy's is called: with its arrays, which may change, and NumPy scalars."""
        if not all(value.flags.c_contiguous for value in given):
            raise KernelFailure("bad launch: a kernel ignores strides")
        arguments = [value if isinstance(value, np.generic) else value.get() for value in given]
        (blocks,), (width, depth) = grid, (*block, 1)[:2]
        head = [self.names.index(name), blocks, width, depth, shared_mem, len(arguments)]
        parts = [np.array(head, dtype=np.int64).tobytes()]
        for value in arguments:
            is_array = isinstance(value, np.ndarray)
            row_bytes = value.itemsize * (value.shape[-1] if is_array else 1)
            about = [ord(value.dtype.kind), value.itemsize, is_array, row_bytes, value.nbytes]
            parts += [np.array(about, dtype=np.int64).tobytes(), value.tobytes()]
        with self._lock:
            self._exchange(b"".join(parts), arguments, given)

    def _exchange(self, request, arguments, on_device):
        process = self._process = self._process or self._start()
        process.stdin.write(request)
        process.stdin.flush()
        for value, original in zip(arguments, on_device, strict=True):
            if not (written := process.stdout.read(1)):
                self._stop()
                raise KernelFailure((self._path / "errors").read_text() or "the kernel crashed")
            if written[0]:
                process.stdout.readinto(value.reshape(-1).view(np.uint8))
                original.set(value)

    def _start(self):
        command = [self._path / "a.out"]
        # Older sanitizers cannot start under the address randomisation of newer Linux kernels.
        fixed = ["setarch", platform.machine(), "-R"]
        if self._sanitizer and not subprocess.run([*fixed, "true"], capture_output=True).returncode:
            command = [*fixed, *command]
        settings = {"TSAN_OPTIONS": "halt_on_error=1", "ASAN_OPTIONS": "detect_leaks=0"}
        with (self._path / "errors").open("w") as errors:
            pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": errors}
            return subprocess.Popen(command, env=os.environ | settings, **pipes)

    def _stop(self):
        if self._process:
            self._process.kill()
            self._process.communicate()
            self._process = None

    def close(self):
        self._stop()
        self._folder.cleanup()
