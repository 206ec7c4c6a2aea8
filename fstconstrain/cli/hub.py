"""Finding out at once, before anything heavy is loaded, whether the hub will serve a repository."""

import os

from fstconstrain.errors import ConstraintError

_TIMEOUT_SECONDS = 10


def model_obstacle(name: str) -> str | None:
    """Say why a model can be neither read from a folder nor fetched, or return None."""
    if os.path.isdir(name):
        return None
    if os.path.exists(name) or name.startswith((".", "/", "~")) or name.count("/") > 1 or not name:
        return (
            f"{name!r} is not a folder; give the folder that save_pretrained wrote, or a hub name"
        )
    return obstacle(name, "config.json", "model")


def obstacle(name: str, filename: str, kind: str) -> str | None:
    """Say why a file of a "model" or a "dataset" cannot be had, or return None."""
    import huggingface_hub as hub
    from huggingface_hub import errors

    try:
        if isinstance(hub.try_to_load_from_cache(name, filename, repo_type=kind), str):
            return None
        url = hub.hf_hub_url(name, filename, repo_type=kind)
        hub.get_hf_file_metadata(url, timeout=_TIMEOUT_SECONDS)
    except errors.HFValidationError:
        return f"{name!r} is neither a folder nor a name on the hub"
    except errors.EntryNotFoundError:
        return None  # The repository is open, and its loader knows best what it must hold.
    except errors.GatedRepoError:
        return f"the {kind} {name} is gated: {_way_in(name, kind)}"
    except errors.RepositoryNotFoundError:
        return f"the {kind} {name} was not found; if it is private or gated, {_way_in(name, kind)}"
    except Exception as error:  # Which errors a connection raises depends on the hub's version.
        return (
            f"the {kind} {name} cannot be fetched ({type(error).__name__}); check the connection, "
            f"and if it is gated, {_way_in(name, kind)}"
        )
    return None


def download_data(name: str, filename: str) -> str:
    """Return the path of a data set's file in the hub's cache."""
    import huggingface_hub as hub

    try:
        return str(hub.hf_hub_download(name, filename, repo_type="dataset"))
    except Exception as error:
        raise ConstraintError(f"cannot fetch {filename} of {name}: {error}") from error


def _way_in(name: str, kind: str) -> str:
    page = f"https://huggingface.co/{'datasets/' if kind == 'dataset' else ''}{name}"
    return f"accept its terms at {page} and run 'hf auth login'"
