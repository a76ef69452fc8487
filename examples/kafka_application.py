"""Intervals as one step of your own Quix Streams application, around a River model.

It reads trips such as {"metres": 5200, "minutes": 17.5}, keyed by city, and writes the predictions
of those that took too long. Start a broker with `make kafka`; Ctrl-C stops the application.
"""

import argparse

from quixstreams import Application
from river import linear_model, preprocessing

import nexcp_stream as nx


def in_km(trip: dict) -> dict:
    return {"km": trip["metres"] / 1000, "minutes": trip["minutes"]}


def is_slow(prediction: dict) -> bool:
    return prediction["upper"] is not None and prediction["y"] > prediction["upper"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--broker", default="127.0.0.1:9092")
    parser.add_argument("--input", default="trips")
    parser.add_argument("--output", default="slow-trips")
    parser.add_argument("--state-dir", default=".kafka/example")
    arguments = parser.parse_args()

    app = Application(
        arguments.broker,
        consumer_group=arguments.output,
        state_dir=arguments.state_dir,
        processing_guarantee="exactly-once",
        auto_offset_reset="earliest",
        auto_recover_from_source_offset_out_of_range=False,
        commit_interval=1,
        producer_extra_config={"transaction.timeout.ms": 10_000},
    )
    trips = app.dataframe(app.topic(arguments.input)).apply(in_km)
    model = nx.ConformalRegressor(preprocessing.StandardScaler() | linear_model.LinearRegression())
    # River's models are stored as pickles, so only this application may write to its changelog.
    predictions = nx.kafka_step(trips, model, target="minutes", allow_pickle=True)
    predictions.filter(is_slow).to_topic(app.topic(arguments.output))
    app.run()


if __name__ == "__main__":
    main()
