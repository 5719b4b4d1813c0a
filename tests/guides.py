"""Following a guide in docs/guides as a reader does."""

import re
import socket

from tests.streams import examples_in, run_in_shell


def follow_guide(page, folder, brokers=""):
    """Save the guide's files, and run its commands in one shell. Return what each block printed."""
    with socket.create_server(("127.0.0.1", 0)) as free:
        address = f"127.0.0.1:{free.getsockname()[1]}"

    def blocks(language):
        for block in examples_in(f"guides/{page}", language):
            yield block.replace("127.0.0.1:8080", address).replace("127.0.0.1:9092", brokers)

    for file in (*blocks("python"), *blocks("toml")):
        (folder / re.match(r"# (\S+)\n", file)[1]).write_text(file)
    ending_jobs = "trap 'kill $! $(jobs -p) 2>/dev/null || true' EXIT\n"
    return run_in_shell(ending_jobs + "echo; echo NEXT\n".join(blocks("sh")), folder).split("NEXT")
