"""Machine code for this computer, made and loaded with the settings that numba itself uses."""

import functools
from contextlib import suppress
from typing import Any, NamedTuple

import llvmlite
from llvmlite import binding as llvm

llvm.initialize_native_target()
llvm.initialize_native_asmprinter()
_loaded: list[Any] = []  # code is freed with its engine


class Code(NamedTuple):
    entry: str
    needs: list[str]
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


def assemble(llvm_ir: str, entry: str, parameters: int) -> Code:
    module = llvm.parse_assembly(llvm_ir)
    if len(list(module.get_function(entry).arguments)) != parameters:
        raise RuntimeError("this numba calls its functions in a new way; install an earlier one")
    symbols = [*module.functions, *module.global_variables]
    if any(symbol.name.startswith("numba.dynamic.globals") for symbol in symbols):
        raise TypeError("a kernel cannot keep a large or strided global array; pass it in")
    needs = [s.name for s in symbols if s.is_declaration and not s.name.startswith("llvm.")]
    return Code(entry, needs, _target().emit_object(module))


def can_load(code: Code) -> bool:
    """Whether the process has all that it needs. LLVM would end the process if not."""
    return all(map(llvm.address_of_symbol, code.needs))


def load(code: Code) -> int:
    """The address of its entry."""
    engine = llvm.create_mcjit_compiler(llvm.parse_assembly(""), _target())
    engine.add_object_file(llvm.ObjectFileRef.from_data(code.object_file))
    engine.finalize_object()
    _loaded.append(engine)
    return int(engine.get_function_address(code.entry))
