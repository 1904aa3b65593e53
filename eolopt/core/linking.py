"""A compiler pipeline for Numba that optimizes a kernel and its inner parts once, as a whole.

Left to itself, Numba optimizes each function and turns it into machine code, and then does both again in every caller
up the chain. Here an inner part only hands its LLVM code on to the kernel, which halves the time to compile.

Numba does not promise the classes that this builds on. So the pipeline is first tried on a tiny kernel, and if that
fails, Numba's own is used. `compiling.py` does the same if this module cannot be imported.
"""

import gc
from functools import cache
from typing import Any

import numba
from llvmlite import binding as llvm
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler
from numba.extending import register_jitable

# These passes are slow, and serve only closures and expressions on whole arrays. A kernel has neither.
_SKIPPED_PASSES = ("inline_closure_likes", "nopython_rewrites")
# A part with more basic blocks than this has loops of its own. Copying it into its callers gains no speed.
_MOST_BLOCKS_TO_INLINE = 25
# Level 3 takes longer to compile, and the kernels run no faster for it.
_OPTIMIZATION_LEVEL = 2
_ENVIRONMENT_PREFIX = "_ZN08NumbaEnv"
_WRAPPER_PREFIX = "_ZN7cpython"
"""How the name starts of the function that unpacks a kernel's arguments from Python."""


class _PartLibrary(JITCodeLibrary):  # type: ignore[misc]
    """The code of an inner part, which is kept as text for the kernels that call it."""

    def __init__(self, codegen: Any, name: str) -> None:
        super().__init__(codegen, name)
        self.sources: list[str] = []
        self.callees: list[Any] = []

    def add_ir_module(self, module: Any) -> None:
        self.sources.append(str(module))
        # Numba writes to a function's environment, a global variable, so that must exist even without the code.
        (environment,) = (value for value in module.global_values if value.name.startswith(_ENVIRONMENT_PREFIX))
        without_code = self.create_ir_module(module.name)
        without_code.add_global(environment)
        super().add_ir_module(without_code)

    def add_linking_library(self, library: Any) -> None:
        self.callees.append(library)

    def _optimize_final_module(self) -> None:
        """There is no code to optimize."""


class _KernelLibrary(JITCodeLibrary):  # type: ignore[misc]
    """The code of a kernel, with that of all the parts that it calls."""

    def __init__(self, codegen: Any, name: str) -> None:
        super().__init__(codegen, name)
        self._parts: set[_PartLibrary] = set()
        self._names_in_parts: set[str] = set()

    def add_linking_library(self, library: Any) -> None:
        if not isinstance(library, _PartLibrary):
            super().add_linking_library(library)
        elif library not in self._parts:
            self._parts.add(library)
            for source in library.sources:
                module = llvm.parse_assembly(source)
                self._names_in_parts.update(each.name for each in module.functions if not each.is_declaration)
                self.add_llvm_module(module)
            for callee in library.callees:
                self.add_linking_library(callee)

    def _optimize_functions(self, module: Any) -> None:
        """Leave each function to the optimization of the whole."""
        module.data_layout = str(self.codegen.target_data)

    def _optimize_final_module(self) -> None:
        module = self._final_module
        for function in module.functions:
            if function.name.startswith(_WRAPPER_PREFIX):  # It is long, and runs once in a call.
                function.add_function_attribute("noinline")
                function.add_function_attribute("optnone")
            elif function.name in self._names_in_parts:
                function.linkage = "internal"  # LLVM may then drop the fields of a tuple that the part does not read.
                if len(list(function.blocks)) > _MOST_BLOCKS_TO_INLINE:
                    function.add_function_attribute("noinline")

        options = llvm.create_pipeline_tuning_options(speed_level=_OPTIMIZATION_LEVEL)
        options.loop_vectorization = True
        options.loop_interleaving = True
        options.loop_unrolling = True  # The closed forms count on it, and are four times slower without.
        options.slp_vectorization = False
        builder = llvm.create_pass_builder(self.codegen._tm, options)
        builder.getModulePassManager().run(module, builder)


class _LinkingOnce(Compiler):  # type: ignore[misc]
    def links_once(self) -> bool:
        return True

    def define_pipelines(self) -> Any:
        pipelines = super().define_pipelines()
        if self.links_once():
            for pipeline in pipelines:
                pipeline.passes = [(step, text) for step, text in pipeline.passes if step.name() not in _SKIPPED_PASSES]
                pipeline.finalize()
        return pipelines

    def compile_extra(self, function: Any) -> Any:
        if self.links_once():
            library = _PartLibrary if self.state.flags.no_cpython_wrapper else _KernelLibrary
            self.state.library = library(self.state.targetctx.codegen(), function.__qualname__)
            self.state.library.enable_object_caching()

        # Compiling makes millions of objects, and looking for garbage among them would add a sixth to its time.
        was_collecting = gc.isenabled()
        gc.disable()
        try:
            return super().compile_extra(function)
        finally:
            if was_collecting:
                gc.enable()


@cache
def _works() -> bool:
    """Say whether a tiny kernel with an inner part compiles this way, and gives the right answer."""
    try:
        options = {"pipeline_class": _LinkingOnce, "no_cfunc_wrapper": True}
        part = register_jitable(**options)(lambda number: number + 1)
        whole = numba.njit(**options)(lambda number: 2 * part(number))
        return bool(whole(1) == 4)
    except Exception:  # A Numba that is built otherwise can raise anything.
        return False


class Pipeline(_LinkingOnce):
    """The `pipeline_class` for a kernel and for its inner parts. Only a kernel that has it can call such a part."""

    def links_once(self) -> bool:
        return _works()
