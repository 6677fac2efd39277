"""The kinds of compiled function, and the only place where JIT options are set.

`inline`     a helper that is compiled into its callers.
`kernel`     compiled once, on first use, for the signature in its annotations, and cached on
             disk. Other kernels call it through a linker symbol. Numba would otherwise optimise
             a callee again inside every caller, which multiplies the time to compile.
`entry`      a kernel that Python may call too. The wrapper for that is slow to compile.
`interface`  a signature without a body. ``f(address, ...)`` calls the kernel at that address, so
             one optimiser and one threaded loop serve every model and stay cacheable.

Kernels run without Numba's allocator and reference counts: take memory from `memory.scratch`.
Refer to a kernel by its bare name, as ``module.name`` hides it from the linker. Unpack a tuple
of mixed types rather than indexing it, which needs a compiler pass that is switched off.
"""

import contextlib
import inspect
from collections.abc import Callable, Iterator
from pathlib import Path
from types import FunctionType
from typing import Any, ClassVar, Concatenate, Generic, ParamSpec, TypeVar, cast

from llvmlite import binding
from numba import njit
from numba.core import cgutils, config, event, types
from numba.core.compiler_lock import global_compiler_lock
from numba.core.typing.templates import AbstractTemplate
from numba.extending import intrinsic, lower_builtin, register_jitable, typeof_impl

from .cache import open_cache
from .internals import is_supported, mismatch
from .signatures import signature_of
from .stack import STACK, on_large_stack

P = ParamSpec("P")
R = TypeVar("R")
F = TypeVar("F", bound=Callable[..., Any])

# Fusing a multiply and an add is the one liberty taken with IEEE arithmetic. `nnan` and `ninf`
# would delete input checks, and `reassoc` would break the rounding tricks in `elementary`.
_OPTIONS: dict[str, Any] = {
    "fastmath": {"contract"},
    "error_model": "numpy",
    "no_rewrites": True,
    "_nrt": False,
}


def inline(function: F) -> F:
    return cast(F, register_jitable(forceinline=True, **_OPTIONS)(function))


class _Callable:
    """Something that compiled code can call through Numba's own calling convention."""

    def __init__(self, function: Callable[..., Any], leading: tuple[Any, ...]) -> None:
        self.function = function
        self.signature = signature_of(function)
        called_as = self.signature.return_type(*leading, *self.signature.args)
        members = {"key": self, "generic": lambda _, args, kws: called_as}
        self.numba_type = types.Function(type(function.__name__, (AbstractTemplate,), members))
        lower_builtin(self, types.VarArg(types.Any))(self._lower)

    def __repr__(self) -> str:
        return f"{self.function.__module__}.{self.function.__qualname__}"

    def llvm_type(self, context: Any) -> Any:
        return context.call_conv.get_function_type(self.signature.return_type, self.signature.args)

    def callee(self, context: Any, builder: Any, args: Any) -> Any:
        raise NotImplementedError

    def _lower(self, context: Any, builder: Any, _: Any, args: Any) -> Any:
        returns, takes = self.signature.return_type, self.signature.args
        status, result = context.call_conv.call_function(
            builder, self.callee(context, builder, args), returns, takes, args[-len(takes) :]
        )
        with cgutils.if_unlikely(builder, status.is_error):
            context.call_conv.return_status_propagate(builder, status)
        return result


@typeof_impl.register(_Callable)
def _typeof_callable(value: _Callable, _: Any) -> Any:
    return value.numba_type


class _Interface(_Callable):
    def callee(self, context: Any, builder: Any, args: Any) -> Any:
        return builder.inttoptr(args[0], self.llvm_type(context).as_pointer())


def interface(declaration: Callable[P, R]) -> Callable[Concatenate[int, P], R]:
    return cast(Callable[Concatenate[int, P], R], _Interface(declaration, (types.int64,)))


def renamed(function: Callable[P, R], suffix: str) -> Callable[P, R]:
    """A copy with its own symbol and cache file, for a function compiled more than once."""
    source = cast(FunctionType, function)
    copy = FunctionType(source.__code__, source.__globals__, closure=source.__closure__)
    copy.__annotations__ = source.__annotations__
    copy.__qualname__ = f"{source.__name__}_{suffix}"
    return copy


def _reachable(function: Any, seen: set[Any]) -> Iterator[Any]:
    """The kernels and inline helpers that a function names, directly or through helpers."""
    named = [function.__globals__.get(name) for name in function.__code__.co_names]
    for value in named + [cell.cell_contents for cell in function.__closure__ or ()]:
        if isinstance(value, Kernel | FunctionType) and value not in seen:
            seen.add(value)
            yield value
            if isinstance(value, FunctionType):
                yield from _reachable(value, seen)


@contextlib.contextmanager
def _compiler() -> Iterator[None]:
    """Sole use of the compiler, even under NUMBA_DISABLE_JIT: kernels cannot run as Python."""
    with global_compiler_lock:
        config.reload_config()  # now, or the compiler would do it and undo the next line
        disabled, config.DISABLE_JIT = config.DISABLE_JIT, 0
        try:
            yield
        except Exception as error:
            known = is_supported() and not isinstance(error, AttributeError)
            if known or isinstance(error, ImportError | MemoryError):
                raise
            raise mismatch(error) from error
        finally:
            config.DISABLE_JIT = disabled


class Kernel(_Callable, Generic[P, R]):
    #: All that have been imported, in that order.
    declared: ClassVar[list["Kernel[..., Any]"]] = []

    def __init__(self, function: Callable[P, R], entry: bool = False, **options: Any) -> None:
        super().__init__(function, ())
        wrappers = {"no_cpython_wrapper": not entry, "no_cfunc_wrapper": True, "nogil": True}
        self.options = _OPTIONS | wrappers | options
        self._dispatcher: Any = None
        self._address = 0
        Kernel.declared.append(self)

    def callee(self, context: Any, builder: Any, args: Any) -> Any:
        return cgutils.get_or_insert_function(builder.module, self.llvm_type(context), repr(self))

    @property
    def address(self) -> int:
        """Where the machine code is in this process. The first use loads or compiles it."""
        if not self._address:
            if STACK.is_small:
                return on_large_stack(lambda: self.address)
            with _compiler():
                self._address = self._address or self._load()
        return self._address

    def _load(self) -> int:
        files = [Path(inspect.getfile(self.function))]
        for callee in _reachable(self.function, set()):
            if isinstance(callee, Kernel):
                _ = callee.address
            else:
                files.append(Path(inspect.getfile(callee)))
        dispatcher = njit(**self.options)(self.function)
        dispatcher._cache = open_cache(self.function, files, dispatcher.targetctx.codegen())
        if self.options["_nrt"]:
            dispatcher.targetctx.refresh()  # starts the allocator
        dispatcher.compile(self.signature)
        dispatcher.disable_compile()
        (result,) = dispatcher.overloads.values()
        address: int = result.library.get_pointer_to_function(result.fndesc.llvm_func_name)
        binding.add_symbol(repr(self), address)
        self._dispatcher = dispatcher
        return address

    def __call__(self, *args: P.args, **kwargs: P.kwargs) -> R:
        if self.options["no_cpython_wrapper"]:
            raise TypeError(f"{self} can only be called from compiled code")
        if STACK.is_small:
            return on_large_stack(self, *args, **kwargs)
        _ = self._address or self.address
        result: R = self._dispatcher(*args, **kwargs)
        return result

    def assembly(self) -> str:
        """The machine code as text. Compiled afresh, since the cache keeps no listing."""
        _ = self.address
        with _compiler():
            (listing,) = njit(self.signature, **self.options)(self.function).inspect_asm().values()
        return str(listing)


def kernel(function: Callable[P, R]) -> Kernel[P, R]:
    return Kernel(function)


def entry(function: Callable[P, R]) -> Kernel[P, R]:
    return Kernel(function, entry=True)


@intrinsic
def address_of(_: Any, target: Any) -> Any:
    """`Kernel.address`, for compiled code."""

    def generate(context: Any, builder: Any, *_: Any) -> Any:
        return builder.ptrtoint(target.typing_key.callee(context, builder, ()), cgutils.intp_t)

    return types.int64(target), generate


@contextlib.contextmanager
def announcing_compilation(announce: Callable[[], None]) -> Iterator[None]:
    """Call `announce` before the first kernel that is not in the cache is compiled."""
    pending = [announce]

    class Listener(event.Listener):
        def on_start(self, _: Any) -> None:
            if pending:
                pending.pop()()

        def on_end(self, _: Any) -> None:
            pass

    with event.install_listener("numba:compile", Listener()):
        yield
