"""A River pipeline on either side of the wrapper."""

from river import datasets, linear_model, preprocessing

import nexcp_stream as nx


def regression() -> linear_model.LinearRegression:
    return linear_model.LinearRegression(intercept_lr=0.1)


models = {
    # The wrapper scores the whole pipeline before any step has seen the point. Prefer this.
    "pipeline inside": nx.ConformalRegressor(preprocessing.StandardScaler() | regression()),
    # The scaler learns first, so `issued` is what keeps the scores true to the predictions.
    "pipeline outside": preprocessing.StandardScaler() | nx.ConformalRegressor(regression()),
}

for name, model in models.items():
    coverage = nx.metrics.Coverage()
    for x, y in datasets.TrumpApproval():
        interval = model.predict_one(x, with_interval=True)  # This call passes through a pipeline.
        coverage.update(y, interval)
        model.learn_one(x, y, issued=interval)
    print(f"{name}: {coverage}")
