"""Finding the safetensors files of a model, from its folder or its index."""

import json
import os
from pathlib import Path

_USUAL_NAMES = ("model.safetensors.index.json", "model.safetensors")


def main_file(path: str) -> str:
    """The index or the lone checkpoint, if the path is a folder."""
    if not os.path.isdir(path):
        return path
    for pattern in (*_USUAL_NAMES, "*.safetensors.index.json", "*.safetensors"):
        found = sorted(x.name for x in Path(path).glob(pattern))
        if len(found) > 1:
            raise ValueError(f"{path} holds {', '.join(found[:4])}: name the one that you want")
        if found:
            return os.path.join(path, found[0])
    raise FileNotFoundError(
        f"{path} holds no .safetensors file and no index of them: name the folder that does"
    )


def read_index(path: str) -> dict[str, str]:
    """For each tensor, the path of its file."""
    with open(path, "rb") as file:
        try:
            homes = json.load(file)["weight_map"].items()
        except (AttributeError, KeyError, RecursionError, TypeError, ValueError) as error:
            raise ValueError(
                f"{path} is damaged, or is no index of safetensors files, which has a "
                "'weight_map': name the model's folder"
            ) from error
    for name, home in homes:
        if not isinstance(home, str) or os.path.isabs(home) or ".." in Path(home).parts:
            raise ValueError(f"{path} is damaged: it puts {name!r} in {home!r}, outside its folder")
    paths = {name: os.path.join(os.path.dirname(path), home) for name, home in homes}
    if absent := [x for x in sorted(set(paths.values())) if not os.path.isfile(x)]:
        raise FileNotFoundError(f"{path} lists {absent[0]}, which is missing: download it too")
    return paths
