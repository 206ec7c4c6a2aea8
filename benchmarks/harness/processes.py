"""Calls in a process of their own."""

import multiprocessing
import os
from concurrent.futures import ProcessPoolExecutor


class ChildDied(Exception):
    """A forked call ended without a result."""


def in_new_process(function, *arguments):
    """Call a function in a process that has imported nothing and has empty caches."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(function, *arguments).result()


def in_fork(function, *arguments):
    """Call a function in a child whose caches are as this process's, and leave those unchanged."""

    def call():
        sender.send(function(*arguments))
        os._exit(0)

    receiver, sender = multiprocessing.Pipe(duplex=False)
    child = multiprocessing.get_context("fork").Process(target=call)
    child.start()
    sender.close()
    try:
        return receiver.recv()
    except EOFError:
        child.join()
        raise ChildDied(f"killed, with exit code {child.exitcode}") from None
    finally:
        child.join()
