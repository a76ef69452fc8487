"""A web service that quotes delivery times, learns the truth later, and outlives a restart.

    uvicorn --factory examples.service:create_app --host 127.0.0.1

Run as a script, it starts itself on a free port, takes orders from several clients at once, stops,
and starts again. It needs ``pip install fastapi uvicorn httpx``. Use one worker process: the ledger
lives in that process's memory, and its threads share it.
"""

import contextlib
import random
import socket
import tempfile
import threading
import time
from collections.abc import AsyncIterator, Iterator
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import httpx
import uvicorn
from fastapi import FastAPI, HTTPException
from pydantic import BaseModel, Field

import nexcp_stream as nx


class Order(BaseModel):
    city: str
    km: float = Field(ge=0, le=1000)


class Delivery(BaseModel):
    minutes: float = Field(ge=0, le=10_000)


def create_app(checkpoint: Path = Path("deliveries.nexcp")) -> FastAPI:
    """Return the service, which carries on from the checkpoint if there is one."""
    if checkpoint.exists():
        ledger = nx.load(checkpoint)
    else:
        model = nx.ConformalRegressor(y_range=(0, None))
        ledger = nx.Ledger(nx.PerKey(model, by="city", max_keys=10_000), max_pending=100_000)

    @contextlib.asynccontextmanager
    async def lifespan(app: FastAPI) -> AsyncIterator[None]:
        yield
        nx.save(ledger, checkpoint)  # With the orders that are still on their way.

    app = FastAPI(lifespan=lifespan)

    # FastAPI runs each of these in one of its threads.
    @app.put("/orders/{id}")
    def quote(id: str, order: Order) -> dict[str, float | None]:
        """Return the interval in minutes. An end is null while the city has too few deliveries."""
        interval = ledger.predict(id, order.model_dump()).to_dict()
        return {name: interval[name] for name in ("point", "lower", "upper")}

    @app.put("/orders/{id}/delivery")
    def deliver(id: str, delivery: Delivery) -> dict[str, bool]:
        """Learn how long an order took, and say whether the quote held."""
        quoted = ledger.learn(id, delivery.minutes)
        if quoted is None:
            raise HTTPException(404, "no order with this id waits for its delivery")
        return {"covered": delivery.minutes in quoted}

    return app


@contextlib.contextmanager
def serving(app: FastAPI) -> Iterator[httpx.Client]:
    """Run the service on a free port of this machine, and yield a client for it."""
    server = uvicorn.Server(uvicorn.Config(app, log_level="warning"))
    with socket.socket(proto=socket.IPPROTO_TCP) as listener:
        listener.bind(("127.0.0.1", 0))
        thread = threading.Thread(target=server.run, args=([listener],))
        thread.start()
        try:
            while thread.is_alive() and not server.started:
                time.sleep(0.01)
            address = f"http://127.0.0.1:{listener.getsockname()[1]}"
            with httpx.Client(base_url=address, timeout=60, trust_env=False) as client:
                yield client
        finally:
            server.should_exit = True
            thread.join()


def main() -> None:
    rng, speeds = random.Random(0), {"Lyon": 2.5, "Oslo": 4.0}  # Minutes for each kilometre.
    orders = [{"city": rng.choice(list(speeds)), "km": rng.uniform(1, 8)} for _ in range(600)]
    minutes = [5 + speeds[order["city"]] * order["km"] + rng.gauss(0, 1.5) for order in orders]

    def place(id: int) -> None:
        client.put(f"/orders/{id}", json=orders[id]).raise_for_status()

    def report(id: int) -> bool:
        answer = client.put(f"/orders/{id}/delivery", json={"minutes": minutes[id]})
        return bool(answer.raise_for_status().json()["covered"])

    with tempfile.TemporaryDirectory() as folder, ThreadPoolExecutor(4) as clients:
        checkpoint, covered = Path(folder, "deliveries.nexcp"), []
        with serving(create_app(checkpoint)) as client:
            for first in range(0, 600, 6):  # The labels of six orders come after six more.
                list(clients.map(place, range(first, first + 6)))
                covered += clients.map(report, range(max(first - 6, 0), first))
        print(f"stopped with {nx.load(checkpoint).n_pending} orders on their way")
        with serving(create_app(checkpoint)) as client:
            covered += clients.map(report, range(594, 600))
            quote = client.put("/orders/new", json={"city": "Oslo", "km": 5}).json()
    print(f"the quotes held for {sum(covered)} of {len(covered)} orders")
    print(f"5 km in Oslo take {quote['lower']:.0f} to {quote['upper']:.0f} minutes")


if __name__ == "__main__":
    main()
