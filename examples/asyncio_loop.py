"""Delivery times in an asyncio service: quote an interval now, and learn the truth later."""

import asyncio
import random
from collections.abc import AsyncIterator

import nexcp_stream as nx

SPEEDS = {"Lyon": 2.5, "Oslo": 4.0}  # Minutes for each kilometre.


async def deliver(order: int, city: str, km: float, minutes: float, events: asyncio.Queue) -> None:
    """Announce an order, and report how long it took once it has arrived."""
    await events.put({"order": order, "city": city, "km": km})
    for _ in range(round(minutes)):  # A turn of the event loop stands for a minute.
        await asyncio.sleep(0)
    await events.put({"order": order, "city": city, "minutes": minutes})


async def take_orders(events: asyncio.Queue) -> None:
    rng = random.Random(0)
    async with asyncio.TaskGroup() as couriers:
        for order in range(4000):
            city, km = rng.choice(list(SPEEDS)), rng.uniform(1, 8)
            traffic = 1.3 if order > 2000 else 1.0
            minutes = 5 + traffic * SPEEDS[city] * km + rng.gauss(0, 1.5)
            couriers.create_task(deliver(order, city, km, minutes, events))
            await asyncio.sleep(0)
    await events.put(None)


async def received(events: asyncio.Queue) -> AsyncIterator[dict]:
    while (event := await events.get()) is not None:
        yield event


async def main() -> None:
    events = asyncio.Queue(maxsize=100)
    orders = asyncio.create_task(take_orders(events))
    coverage = nx.metrics.Coverage()
    model = nx.ConformalRegressor(confidence_level=0.9)
    async for result in nx.arun(model, received(events), target="minutes", id="order", key="city"):
        if isinstance(result, nx.Outcome):
            coverage.update(result.y, result.interval)
            if result.alarm:
                print(f"order {result.id}: coverage has fallen in {result.key}")
        elif result.id % 1000 == 999:
            quote = result.interval
            print(f"order {result.id}: {quote.lower:.0f} to {quote.upper:.0f} minutes")
    await orders
    print(f"{coverage.get():.1%} of the deliveries came within their quote")


if __name__ == "__main__":
    asyncio.run(main())
