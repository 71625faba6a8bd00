"""Finds a config and reads it: a TOML or JSON file, a shipped name, or plain data."""

import json
import os
import re
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from gpusync.config.doubts import doubts
from gpusync.config.fields import suggestion
from gpusync.config.refusals import refusals
from gpusync.config.schema import Config, changed, validate
from gpusync.errors import InputError, warn
from gpusync.inputs.text import plain, read_text
from gpusync.resources import shipped_configs

ConfigSource = str | os.PathLike[str] | Mapping[str, Any] | Config


def find_config(source: str | os.PathLike[str]) -> Path:
    path, shipped = Path(source).expanduser(), shipped_configs()
    if path.exists() and not path.is_dir():
        return path
    name = str(source).removesuffix(".toml").replace("-", "_")
    if name in shipped:
        return shipped[name]
    hint = suggestion(name, shipped) or "; `gpusync configs` lists the shipped ones"
    raise InputError(f"{source} is neither a config file nor the name of a shipped config{hint}")


def _parse_toml(text: str, path: Path) -> dict[str, Any]:
    try:
        return tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        if plain(text) != text:
            return _parse_toml(plain(text), path)
        place = re.search(r"at line (\d+)", str(error))
        line = text.split("\n")[int(place[1]) - 1].strip() if place else ""
        hint = ""
        if re.search(r"=\s*-?\d+,\d", line):
            hint = "; numbers take a decimal point and no thousands separator"
        elif "\\" in line:
            hint = "; write a Windows path with forward slashes, or in single quotes"
        elif re.search(r"=\s*(true|false)\b", line, re.IGNORECASE):
            hint = "; true and false are written in lower case"
        elif re.search(r"=\s*[A-Za-z]", line):
            hint = "; text needs quotes"
        raise InputError(f"{path} is not valid TOML: {error}{f': {line[:120]}' if line else ''}{hint}") from None


def _read(path: Path) -> Any:
    try:
        text = read_text(path)
        return json.loads(text) if text.lstrip().startswith("{") else _parse_toml(text, path)
    except json.JSONDecodeError as error:
        raise InputError(f"{path} is not valid JSON: {error}") from None
    except RecursionError:
        raise InputError(f"{path} is nested too deeply") from None
    except ValueError as error:
        raise InputError(str(error)) from None


def parse_setting(setting: str) -> tuple[str, Any]:
    """KEY=VALUE from the command line. The value is TOML, a bare word, or `none` to remove the key."""
    key, equals, text = (part.strip() for part in setting.partition("="))
    if not equals or not key or not text:
        raise InputError(f"--set takes KEY=VALUE, such as run.seed=1, not {setting!r}")
    if text.lower() in ("none", "true", "false"):
        return key, {"none": None, "true": True, "false": False}[text.lower()]
    try:
        return key, tomllib.loads(f"value = {text}")["value"]
    except tomllib.TOMLDecodeError:
        return key, float(text) if re.fullmatch(r"[+-]?(\.\d+|\d+\.)", text) else text


def load_config(source: ConfigSource, changes: Mapping[str, Any] | None = None) -> Config:
    """A validated config from a path, the name of a shipped config, a dict or a Config.

    `changes` maps dotted keys, such as "run.seed", to the values that replace the config's own.
    """
    config = _resolve(source, changes or {})
    if refused := list(refusals(config)):
        raise InputError("\n".join(refused))
    for note in doubts(config):
        warn(note)
    return config


def _resolve(source: ConfigSource, changes: Mapping[str, Any]) -> Config:
    if isinstance(source, Config):
        return source.replace(changes)
    if isinstance(source, Mapping):
        return validate(changed(dict(source), changes))
    if not isinstance(source, str | os.PathLike):
        raise InputError(f"a config is a path, a name, a dict or a Config, not {type(source).__name__}")
    path = find_config(source)
    return validate(changed(_read(path), changes), path.parent)
