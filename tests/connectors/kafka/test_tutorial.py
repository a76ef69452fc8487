"""The tutorial's last step, which needs a broker."""

import ast
import re
import shlex

from tests.test_docs import BLOCK, COMMAND, ROOT, RUNNER, run

from .support import on_broker


@on_broker
def test_the_tutorial_ends_with_a_bounded_forecast_on_a_topic(scene):
    text = (ROOT / "docs" / "tutorial.md").read_text(encoding="utf-8")
    run(["-c", RUNNER.format(blocks=BLOCK.findall(text), command=COMMAND)], scene.folder)

    text = text.replace("127.0.0.1:9092", scene.client.address)
    command, script = re.findall(r"^```(?:sh|python3)\n(.*?)^```$", text, re.MULTILINE | re.DOTALL)
    words = shlex.split(command.replace("\\\n", ""))[1:]
    paths = {name: scene.folder / name for name in ("state", "load.nexcp")}
    worker = scene.python("-m", "nexcp_stream", *(paths.get(word, word) for word in words))
    client = scene.python("-c", script)
    worker.until(lambda: client.popen.poll() is not None, "the forecast")

    assert (client.wait(), worker.stop()) == (0, 0)
    (step,) = map(ast.literal_eval, re.findall(r"^{.*", client.log, re.MULTILINE))
    assert step["time"].startswith("2024-02-12T01:00")
    assert 30 < step["lower"] < 41.4 < step["upper"] < 55  # The simulated mean is 41.4.
