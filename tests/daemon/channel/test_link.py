import socket

import pytest

from streamqa.daemon.channel.link import Link


def test_half_a_message_neither_blocks_nor_is_lost():
    ours, theirs = socket.socketpair()
    with ours, theirs:
        Link(ours).send({"a": 1})
        whole, link = theirs.recv(1000), Link(ours)
        theirs.sendall(whole[:7])
        assert link.receive(0.01) is None
        theirs.sendall(whole[7:] + whole)
        Link(theirs).finish()
        assert [link.receive(1), link.receive(1)] == [{"a": 1}] * 2
        with pytest.raises(EOFError):
            link.receive(1)
