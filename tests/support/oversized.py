"""Requests that are far larger than they look, or than they should be."""

import json
import socket
from contextlib import contextmanager

import netCDF4
import numpy as np

JSON = {"Content-Type": "application/json"}


def unknown_fields(count=1_200_000):
    return json.dumps(dict.fromkeys(map("f{}".format, range(count)), 0), separators=",:").encode()


def hollow_grid(path, shape=(25_000, 400, 500)):
    """A small NetCDF file that declares a huge daily grid, of which nothing is written."""
    with netCDF4.Dataset(path, "w") as file:
        for name, size in zip(("time", "lat", "lon"), shape, strict=True):
            file.createDimension(name, size)
            axis = file.createVariable(name, "f4", (name,), zlib=True, shuffle=True)
            axis[:] = np.arange(size) / (1 if name == "time" else 10)
        file["time"].units = "days since 1950-01-01"
        values = file.createVariable(
            "tx", "f4", file.dimensions, zlib=True, chunksizes=(365, 10, 100)
        )
        values.units, values[0, 0, 0] = "degC", 20
    return path.read_bytes()


@contextmanager
def posting(server, path, body, declared=None):
    """Sends a POST, or only the start of one that `declared` more, and yields its open socket."""
    with socket.create_connection(("127.0.0.1", server.port), timeout=60) as connection:
        head = f"POST {path} HTTP/1.1\r\nHost: 127.0.0.1\r\nContent-Type: application/json\r\n"
        connection.sendall(f"{head}Content-Length: {declared or len(body)}\r\n\r\n".encode() + body)
        yield connection
