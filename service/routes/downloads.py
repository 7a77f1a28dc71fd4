"""Chooses the format that a request wants, and sends an export as a download."""

import re
from typing import Any
from urllib.parse import quote

from fastapi import Request, Response
from fastapi.responses import StreamingResponse

from tailcast.service.rendering.exports import Export, Format

MEDIA_TYPES: dict[Format, str] = {
    "json": "application/json",
    "csv": "text/csv",
    "parquet": "application/vnd.apache.parquet",
    "netcdf": "application/x-netcdf",
}
GEOTIFF = "image/tiff; application=geotiff; profile=cloud-optimized"
# The OpenAPI responses, beside JSON, of a route that exports.
EXPORTS: dict[int | str, dict[str, Any]] = {
    200: {"content": {media: {} for form, media in MEDIA_TYPES.items() if form != "json"}}
}
_ACCEPTED: dict[str, Format] = {
    **{media: form for form, media in MEDIA_TYPES.items()},
    "application/netcdf": "netcdf",
    "application/x-parquet": "parquet",
    "*/*": "json",
}
# Pages and pictures hold users' text, so a browser may load and run nothing for them.
NO_SCRIPTS = {
    "Content-Security-Policy": "default-src 'none'; img-src data:; style-src 'unsafe-inline'",
    "X-Content-Type-Options": "nosniff",
}
# One entry of an Accept header: its media type, and its weight q if it has one.
_ACCEPT_ENTRY = re.compile(r"([\w*]+/[\w*.+-]+)(?:[^,]*?;\s*q=(\d(?:\.\d*)?))?")


def wanted_format(request: Request, given: Format | None) -> Format:
    """Return the format given as `?format=`, or else the best match for `Accept`, or else JSON."""
    entries = _ACCEPT_ENTRY.findall(request.headers.get("accept", "").lower())
    weights = [(media, float(q or 1)) for media, q in entries if media in _ACCEPTED]
    ranked = sorted(weights, key=lambda entry: (-entry[1], entry[0] == "*/*"))
    return given or next((_ACCEPTED[media] for media, weight in ranked if weight), "json")


def download(export: Export) -> Response:
    """Stream the export. A file of numbers is an attachment, named in ASCII and in UTF-8."""
    if export.format == "html":
        return StreamingResponse(export.pieces, 200, NO_SCRIPTS, "text/html")
    plain = re.sub(r"[^A-Za-z0-9._-]+", "_", export.file_name)
    full = quote(re.sub(r'[/\\:*?"<>|]', "_", export.file_name), safe="")
    attachment = f"attachment; filename=\"{plain}\"; filename*=UTF-8''{full}"
    headers = {} if export.format == "json" else {"Content-Disposition": attachment}
    media_type = GEOTIFF if export.format == "geotiff" else MEDIA_TYPES[export.format]
    return StreamingResponse(export.pieces, headers=headers, media_type=media_type)
