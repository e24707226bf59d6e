"""Compile gpda_cli/kernels into the wheel. With no working compiler, the wheel is made without them."""

import shutil
import tempfile
from pathlib import Path
from typing import Any

from hatchling.builders.hooks.plugin.interface import BuildHookInterface
from setuptools import Distribution, Extension

KERNELS = Extension(
    "gpda_cli.kernels._compiled",
    ["gpda_cli/kernels/_compiled.c"],
    extra_compile_args=["-O3"],
    optional=True,
)


class KernelHook(BuildHookInterface):
    def initialize(self, version: str, build_data: dict[str, Any]) -> None:
        self._scratch = tempfile.TemporaryDirectory()
        command = Distribution({"ext_modules": [KERNELS]}).get_command_obj("build_ext")
        command.build_lib = command.build_temp = self._scratch.name
        command.ensure_finalized()
        command.run()
        name = Path(command.get_ext_filename(KERNELS.name))
        built = self._scratch.name / name
        if version == "editable":
            name.unlink(missing_ok=True)  # Writing over a loaded library would crash a run that uses it.
            if built.exists():
                shutil.copy(built, name)
        elif built.exists():
            build_data.update(pure_python=False, infer_tag=True)
            build_data["force_include"][str(built)] = name.as_posix()

    def finalize(self, version: str, build_data: dict[str, Any], artifact_path: str) -> None:
        self._scratch.cleanup()
