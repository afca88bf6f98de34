"""The least of an RTSP server, since FFmpeg has none that plays. FFmpeg's own muxer makes the RTP packets."""

import re
import struct
from types import SimpleNamespace

import av

from tests.support.senders import HOST, TcpSender

DESCRIPTION = (
    f"v=0\r\no=- 0 0 IN IP4 {HOST}\r\ns=test\r\nt=0 0\r\n"
    "m=video 0 RTP/AVP 96\r\na=rtpmap:96 H264/90000\r\na=fmtp:96 packetization-mode=1\r\na=control:video\r\n"
)
ANSWERS = {
    "DESCRIBE": f"Content-Type: application/sdp\r\nContent-Length: {len(DESCRIPTION)}\r\n\r\n{DESCRIPTION}",
    "SETUP": "Session: 1\r\nTransport: RTP/AVP/TCP;unicast;interleaved=0-1\r\n\r\n",
}
RTCP_TYPES = range(200, 205)


class RtspSender(TcpSender):
    @property
    def url(self):
        return f"rtsp://{HOST}:{self.port}/live"

    def _serve(self, caller):
        method = None
        while method != "PLAY":
            if not (request := caller.recv(65536).decode()):
                return
            method, sequence = request.split()[0], re.search(r"CSeq: *(\d+)", request)[1]
            caller.sendall((f"RTSP/1.0 200 OK\r\nCSeq: {sequence}\r\n" + ANSWERS.get(method, "\r\n")).encode())

        def interleave(packet):
            caller.sendall(struct.pack(">cBH", b"$", packet[1] in RTCP_TYPES, len(packet)) + packet)

        self._play(av.open(SimpleNamespace(write=interleave), "w", "rtp", container_options={"packetsize": "1400"}))
