"""Killing a part of a Dask cluster at chosen points of the driver's work."""

import threading

from stream_comm.cluster.workers import Workers


def harm_at(monkeypatch, points, harm):
    """Each point is a function of the shards and which call of it, counted from the last harm.

    The harm is done as that call goes out. Returns the points that are still to come.
    """
    each, waiting, calls, lock = Workers.each, list(points), [], threading.Lock()

    def harming(workers, function, *arguments, **own):
        with lock:
            calls.append(function.__name__)
            if waiting and calls.count(waiting[0][0]) == waiting[0][1]:
                del waiting[0], calls[:]
                send = workers.link.send
                workers.link.send = lambda messages: send_and_harm(workers.link, send, messages)
        return each(workers, function, *arguments, **own)

    def send_and_harm(link, send, messages):
        with lock:  # a re-solve's thread may be sending too
            is_first, link.send = link.send is not send, send
        answers = send(messages)
        if is_first:
            harm()
        return answers

    monkeypatch.setattr(Workers, "each", harming)
    return waiting


def replace_a_worker(dask):
    dask.kill(dask.workers[0])
    dask.add_workers(1)
