"""The demo: the main job over HTTP, as another system would run it."""

import sys
from pathlib import Path
from typing import Any

import httpx

from tailcast.service import synthetic
from tailcast.service.temporary import temporary_service


def run_demo(file: Path | None) -> None:
    labels = {"name": file.name} if file else {"name": synthetic.NAME, "unit": "°C"}
    content = file.read_bytes() if file else synthetic.daily_csv()
    with temporary_service() as client:
        series = _answer(client.post("/v1/series", content=content, params=labels))
        print(f"{series['name']}: {series['count']} values, {series['start']} to {series['end']}")
        request = {"series_id": series["id"], "quantiles": [0.999]}
        job = _answer(client.post("/v1/forecasts", json=request))
        while job["status"] in ("accepted", "running"):
            job = _answer(client.get(f"/v1/jobs/{job['id']}", headers={"Prefer": "wait=10"}))
        if job["status"] != "successful":
            sys.exit(job["message"])
        forecast = _answer(client.get(job["result_url"]))

    step = forecast["steps"][0]
    curve = step["quantiles"][0]
    print(f"\nThe 99.9% quantile for {step['label']}, with 95% bands from 1,000 draws:\n")
    print(f"{'':8}{'value':>8}{'pointwise':>20}{'simultaneous':>20}")
    for at in range(0, len(forecast["grid"]), -(-len(forecast["grid"]) // 12)):
        bands = "".join(
            f"{curve[kind]['lower'][at]:10.1f} to{curve[kind]['upper'][at]:7.1f}"
            for kind in ("pointwise", "simultaneous")
            if curve[kind]
        )
        print(f"{forecast['grid'][at]:8}{curve['value'][at]:8.1f}{bands}")
    for warning in forecast["warnings"]:
        print(f"\nWarning: {warning['message']}")


def _answer(response: httpx.Response) -> Any:
    if not response.is_success:
        sys.exit(response.json()["detail"])
    return response.json()
