"""Machine code for this computer, made and loaded with the settings that numba itself uses."""

import functools
import uuid
from contextlib import suppress
from typing import Any, NamedTuple

import llvmlite
from llvmlite import binding as llvm

llvm.initialize_native_target()
llvm.initialize_native_asmprinter()


class Code(NamedTuple):
    entry: str
    needs: tuple[str, ...]
    """The symbols that it takes from the process."""
    object_file: bytes


@functools.cache
def _features() -> str:
    with suppress(RuntimeError):  # not every system tells
        return str(llvm.get_host_cpu_features().flatten())
    return ""


def description() -> str:
    host = llvm.get_process_triple(), llvm.get_host_cpu_name(), _features()
    return " ".join([llvmlite.__version__, *host])


def _target() -> Any:
    target = llvm.Target.from_triple(llvm.get_process_triple())
    return target.create_target_machine(
        cpu=llvm.get_host_cpu_name(),
        features=_features(),
        opt=3,
        reloc="static" if target.name.startswith("x86") else "default",
        codemodel="jitdefault",
        jit=True,
    )


@functools.cache
def _engine() -> Any:
    return llvm.create_mcjit_compiler(llvm.parse_assembly(""), _target())


def assemble(llvm_ir: str, function: str, parameters: int) -> Code:
    """With `function` as its entry, under a name that no other code has, and all else private."""
    module = llvm.parse_assembly(llvm_ir)
    symbols, entry = [*module.functions, *module.global_variables], module.get_function(function)
    if len(list(entry.arguments)) != parameters:
        raise RuntimeError("this numba calls its functions in a new way; install an earlier one")
    if any(symbol.name.startswith("numba.dynamic.globals") for symbol in symbols):
        raise TypeError("a kernel cannot keep a large or strided global array; pass it in")
    symbols = [symbol for symbol in symbols if not symbol.name.startswith("llvm.")]
    for symbol in symbols:
        if not symbol.is_declaration:
            symbol.linkage = "internal"
    entry.name, entry.linkage = f"kernel_{uuid.uuid4().hex}", "external"
    needs = tuple(symbol.name for symbol in symbols if symbol.is_declaration)
    return Code(entry.name, needs, _target().emit_object(module))


def can_load(code: Code) -> bool:
    """Whether the process has all that it needs. LLVM would end the process if not."""
    _engine()  # which opens the process's own libraries to the search
    return all(map(llvm.address_of_symbol, code.needs))


@functools.cache
def load(code: Code) -> int:
    """The address of its entry."""
    _engine().add_object_file(llvm.ObjectFileRef.from_data(code.object_file))
    _engine().finalize_object()
    return int(_engine().get_function_address(code.entry))
