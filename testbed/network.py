"""Keeps job servers off the network.

Flink's job server, Prism and Beam's loopback workers listen on every interface, run whatever code
they are sent, and have no option to bind to one address.
"""

import ctypes
import os
import socket
import struct
import sys
import warnings
from pathlib import Path

_CLONE_NEWNET = 0x4000_0000
_CLONE_NEWUSER = 0x1000_0000
_SIOCSIFFLAGS = 0x8914
_IFF_UP = 1


def keep_to_loopback() -> None:
    """Give this process and its children a network of their own, with loopback alone.

    Call it before any thread starts, and so before importing numpy or Beam.
    """
    if not (sys.platform == "linux" and _unshare()):
        warnings.warn("no network namespace: the runner listens on every interface", stacklevel=2)
        return
    import fcntl

    with socket.socket() as handle:
        fcntl.ioctl(handle, _SIOCSIFFLAGS, struct.pack("16sH22x", b"lo", _IFF_UP))


def _unshare() -> bool:
    unshare = ctypes.CDLL(None).unshare
    if unshare(_CLONE_NEWNET) == 0:
        return True
    # Other users than root need a user namespace too, in which they stay themselves.
    user, group = os.getuid(), os.getgid()
    if unshare(_CLONE_NEWNET | _CLONE_NEWUSER) != 0:
        return False
    Path("/proc/self/setgroups").write_text("deny")
    Path("/proc/self/uid_map").write_text(f"{user} {user} 1")
    Path("/proc/self/gid_map").write_text(f"{group} {group} 1")
    return True
