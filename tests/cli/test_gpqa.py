import json
import os
import socket
import subprocess
import sys
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer
from pathlib import Path

import pytest
from support.gpqa import ROWS, csv_text

from fstconstrain.evaluation.answering import Answerer


@pytest.fixture
def command(run, model_folder):
    Path("questions.csv").write_text(csv_text(), encoding="utf-8")
    options = ["--data", "questions.csv", "--max-new-tokens", 40, "--batch-size", 2]
    return ["gpqa", "--model", model_folder, *options]


def saved(name="results.json"):
    return json.loads(Path(name).read_text())


def test_a_random_model_conforms_only_under_the_constraint(run, command):
    code, out, err = run(*command, "--limit", 4, "--output", "results.json")
    assert code == 0
    results = saved()
    assert results["conformance"] == {"constrained": 1.0, "unconstrained": 0.0}
    assert results["counts"]["outputs"] == {"constrained": 4, "unconstrained": 4}
    assert "Gemma-7B (paper)" in out
    assert "1.000 [0.510, 1.000]" in out
    assert "8/8" in err
    everything = out + err + Path("results.json").read_text()
    assert not [row for row in ROWS if row[1][:12] in everything]


def test_an_interrupted_run_resumes_with_nothing_lost_or_repeated(run, command, monkeypatch):
    run(*command, "--output", "unbroken.json")
    asked = []
    answer = Answerer.answer

    def interrupted_once(self, mode, numbers):
        if len(asked) == 6 and not Path("interrupted").exists():
            Path("interrupted").touch()
            raise KeyboardInterrupt
        asked.extend((mode, number) for number in numbers)
        return answer(self, mode, numbers)

    monkeypatch.setattr(Answerer, "answer", interrupted_once)
    assert run(*command, "--output", "results.json").code == 130
    assert (len(saved()["records"]), saved()["complete"]) == (6, False)
    assert run(*command, "--output", "results.json").code == 0
    assert run(*command, "--output", "results.json").code == 0
    assert len(asked) == len(set(asked)) == 10
    assert saved() == saved("unbroken.json")


def test_other_settings_are_refused_and_change_nothing(run, error_of, command):
    command = [*command, "--limit", 1, "--output", "results.json"]
    run(*command)
    before = saved()
    assert "max_new_tokens was 40, not 41" in error_of(*command, "--max-new-tokens", 41)
    assert "seed was 0, not 1" in error_of(*command, "--seed", 1)
    assert "questions was 1, not 2" in error_of(*command, "--limit", 2)
    assert "model was" in error_of(*command, "--model", ".")
    Path("questions.csv").write_text(csv_text().replace("nine", "ten"), encoding="utf-8")
    assert "the questions differ" in error_of(*command)
    assert saved() == before


@pytest.mark.parametrize("content", ["my notes", "[1]", '{"version": 2, "settings": {}}'])
def test_a_foreign_file_is_not_overwritten(error_of, command, content):
    Path("results.json").write_text(content)
    assert "choose another output file" in error_of(*command, "--output", "results.json")
    assert Path("results.json").read_text() == content


def test_what_cannot_work_is_refused_before_any_output(error_of, command):
    assert "too small" in error_of(*command, "--max-new-tokens", 3, "--output", "results.json")
    assert "context" in error_of(*command, "--max-new-tokens", 2000, "--output", "results.json")
    assert not Path("results.json").exists()
    assert "not a regular file" in error_of(*command, "--output", ".")
    assert "cannot write" in error_of(*command, "--output", "questions.csv/results.json")


def test_two_processes_give_what_one_does(run, command):
    pytest.importorskip("accelerate")
    run(*command, "--output", "one.json")
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    Path("worker.py").write_text(
        "import os, sys\n"
        "from fstconstrain.cli import main\n"
        "from fstconstrain.evaluation.answering import Answerer\n"
        "answer = Answerer.answer\n"
        "def noted(self, mode, numbers):\n"
        "    with open(f'asked{os.environ[\"RANK\"]}', 'a') as file:\n"
        "        file.writelines(f'{mode} {number}\\n' for number in numbers)\n"
        "    return answer(self, mode, numbers)\n"
        "Answerer.answer = noted\n"
        "sys.exit(main())\n"
    )
    launch = [sys.executable, "-m", "accelerate.commands.launch", "--multi_gpu"]
    launch += ["--num_processes", 2, "--main_process_port", port, "worker.py"]
    done = subprocess.run(
        list(map(str, [*launch, *command, "--output", "two.json"])),
        env={**os.environ, "CUDA_VISIBLE_DEVICES": ""},
        capture_output=True,
        text=True,
        timeout=500,
    )
    assert done.returncode == 0, done.stderr
    assert done.stdout.count("Conformance") == 1
    assert saved("two.json") == saved("one.json")
    first, second = (Path(f"asked{rank}").read_text().splitlines() for rank in (0, 1))
    assert len(first + second) == len({*first, *second}) == 10
    assert min(len(first), len(second)) >= 4


@pytest.fixture
def hub(tmp_path):
    """A stand-in for the hub, on which every repository is gated until `hub.is_open` is set."""
    data = csv_text().encode()

    class Handler(BaseHTTPRequestHandler):
        def do_HEAD(self):
            is_served = server.is_open and self.path.endswith("/gpqa_diamond.csv")
            self.send_response(200 if is_served else 401)
            if is_served:
                self.send_header("ETag", '"1"')
                self.send_header("X-Repo-Commit", "0" * 40)
            else:
                self.send_header("X-Error-Code", "GatedRepo")
            self.send_header("Content-Length", len(data))
            self.end_headers()

        def do_GET(self):
            self.do_HEAD()
            self.wfile.write(data)

        def log_message(self, *_):
            pass

    def gpqa(*arguments):
        environment = {
            **{name: value for name, value in os.environ.items() if not name.startswith("HF_")},
            "HF_ENDPOINT": f"http://127.0.0.1:{server.server_port}",
            "HF_HOME": str(tmp_path / "cache"),
            "no_proxy": "127.0.0.1",
        }
        command = [sys.executable, "-m", "fstconstrain", "gpqa", *map(str, arguments)]
        return subprocess.run(command, env=environment, capture_output=True, text=True, timeout=200)

    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        server.is_open, server.gpqa = False, gpqa
        threading.Thread(target=server.serve_forever, daemon=True).start()
        yield server
        server.shutdown()


def test_gated_defaults_are_explained_together(hub):
    done = hub.gpqa()
    (line,) = done.stderr.splitlines()
    assert done.returncode == 2
    for part in "google/gemma-2b-it is gated", "Idavidrein/gpqa is gated", "--model", "--data":
        assert part in line


def test_the_default_data_comes_from_the_hub(run, hub, command, model_folder):
    run(*command, "--output", "results.json")
    hub.is_open = True
    # Only the same questions can resume the finished run.
    done = hub.gpqa("--model", model_folder, "--max-new-tokens", 40, "--output", "results.json")
    assert done.returncode == 0, done.stderr
    assert "5 questions" in done.stdout
