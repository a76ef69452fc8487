"""Predict, act, and learn, one event at a time."""

from river import datasets

import nexcp_stream as nx

model = nx.FullConformalRegressor(confidence_level=0.9, seed=0)
coverage, width = nx.metrics.Coverage(), nx.metrics.MeanWidth()

for day, (polls, approval) in enumerate(datasets.TrumpApproval(), 1):
    interval = model.predict_interval(polls)
    if day % 200 == 0:
        print(f"day {day}: {interval.lower:.1f} to {interval.upper:.1f}, actual {approval:.1f}")

    coverage.update(approval, interval)
    width.update(approval, interval)
    model.learn_one(polls, approval)

print(coverage)
print(width)
