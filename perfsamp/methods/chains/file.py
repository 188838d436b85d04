"""Running a user's chain file, and pointing into it when something goes wrong."""

import contextlib
import hashlib
import io
import linecache
import sys
import tokenize
import traceback
import types
from collections.abc import Callable
from dataclasses import dataclass
from importlib.util import decode_source
from pathlib import Path
from typing import Any

from perfsamp.core.posterior import Posterior
from perfsamp.core.suggestion import suggestion
from perfsamp.errors import InputError, worded
from perfsamp.inputs.text import decode, printable, read_bytes
from perfsamp.methods.chains.chain import AnyChain, mover
from perfsamp.methods.chains.opens import Listener, code_of, listen

MAX_BYTES = 10_000_000


@dataclass(frozen=True)
class ChainFile:
    """A chain file's text. Once read it travels with the job, so the disk is not needed again."""

    path: str
    text: str
    name: str
    origin: str  # its `__file__`: where it was when its run began

    @classmethod
    def read(cls, path: Path, name: str) -> "ChainFile":
        data = read_bytes(path, MAX_BYTES, "chain file")
        try:
            text = decode_source(data)
        except (SyntaxError, UnicodeError):
            text = "\0"
        if "\0" in text:
            text = decode(data, str(path)).replace("\r\n", "\n")
        return cls(str(path), text, name, str(path.absolute()))

    @property
    def finds_itself(self) -> bool:
        return "__file__" in self.text

    @property
    def module_name(self) -> str:
        return f"perfsamp_chain_{hashlib.sha256(self.text.encode()).hexdigest()[:16]}"

    @property
    def label(self) -> str:
        return printable(f"{Path(self.path).name}:{self.name}")

    def encoded(self) -> bytes:
        """Encode the source, in the encoding that it declares if any."""
        data = self.text.encode()
        with contextlib.suppress(SyntaxError, UnicodeError):
            return self.text.encode(tokenize.detect_encoding(io.BytesIO(data).readline)[0])
        return data

    def load(self, listener: Listener) -> AnyChain | Posterior:
        module = types.ModuleType(self.module_name)
        module.__file__ = self.origin
        sys.modules[module.__name__] = module
        lines = self.text.splitlines(keepends=True)
        linecache.cache[self.path] = (len(self.text), None, lines, self.path)
        try:
            listen(code := compile(self.text, self.path, "exec"), listener)
            exec(code, module.__dict__)
        except SyntaxError as error:
            raise InputError(f"{self.path}, line {error.lineno}: {error.msg}.") from None
        except (Exception, SystemExit) as error:
            advice = ""
            if isinstance(error, ImportError):
                advice = "\nA chain is one file, and imports only installed packages."
            elif isinstance(error, FileNotFoundError):
                advice = (
                    f"\nA relative path is from the current folder, {printable(str(Path.cwd()))}. "
                    f"Data given in {worded('chain.params')} are found from the config, and "
                    "travel with a run."
                )
            raise InputError(describe(error, self.path) + advice) from None
        kinds = AnyChain | Posterior
        chains = [name for name, value in vars(module).items() if isinstance(value, kinds)]
        if self.name not in chains:
            raise InputError(
                f"{self.path} has no chain named '{self.name}'. {suggestion(self.name, chains)} "
                f"Define it as {self.name} = Chain(start=..., step=..., ...), "
                "as a MonotoneChain, or as a Posterior(log_likelihood, priors)."
            )
        chain: AnyChain | Posterior = getattr(module, self.name)
        return chain


def where(function: Callable[..., Any]) -> str:
    """Return the line that defines a function."""
    if (code := code_of(function)) is None:
        return repr(function)
    return f"{code.co_filename}, line {code.co_firstlineno}, in {code.co_name}"


def file_of(chain: AnyChain) -> str:
    code = code_of(mover(chain))
    return code.co_filename if code else "the chain"


def describe(error: BaseException, path: str) -> str:
    """Describe an exception, at the last line of the user's file that it passed through."""
    said = f"{type(error).__name__}: {error}"
    frames = [f for f in traceback.extract_tb(error.__traceback__) if f.filename == path]
    if not frames:
        return f"{path}: {said}"
    frame = frames[-1]
    return f"{path}, line {frame.lineno}, in {frame.name}: {said}\n    {frame.line}"
