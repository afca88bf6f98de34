"""Writes SCTE 35 sections, and puts them into transport streams."""

_PACKET_BYTES, _PMT_PID, _CUE_PID = 188, 0x1000, 0x1F0  # FFmpeg's PID for the programme map


def _bits(*fields):
    """Pairs of a value and its width."""
    number = 0
    for value, width in fields:
        number = number << width | int(value)
    return number.to_bytes(sum(width for _, width in fields) // 8)


def with_checksum(section):
    checksum = 0xFFFFFFFF
    for byte in section:
        checksum ^= byte << 24
        for _ in range(8):
            checksum = (checksum << 1 ^ (0x04C11DB7 if checksum >> 31 else 0)) & 0xFFFFFFFF
    return section + checksum.to_bytes(4)


def _section(kind, command, descriptors=b""):
    head = _bits((0, 8), (0, 40), (0, 8), (0xFFF, 12), (len(command), 12), (kind, 8))
    body = head + command + len(descriptors).to_bytes(2) + descriptors
    return with_checksum(_bits((0xFC, 8), (3, 4), (len(body) + 4, 12)) + body)


def _time(seconds):
    return _bits((0x7F, 7), (round(seconds * 90000) % 2**33, 33))


def splice_insert(at=None, seconds=None, out=True, event=1):
    flags = _bits((event, 32), (0x7F, 8), (out, 1), (1, 1), (seconds is not None, 1), (at is None, 1), (15, 4))
    return _section(5, flags + b"".join(_time(each) for each in (at, seconds) if each is not None) + bytes(4))


def time_signal(at, kind, seconds=None, event=1):
    length = b"" if seconds is None else round(seconds * 90000).to_bytes(5)
    flags = _bits((event, 32), (0x7F, 8), (1, 1), (seconds is not None, 1), (0x3F, 6))
    descriptor = b"CUEI" + flags + length + bytes([0, 0, kind, 0, 0])
    return _section(6, _time(at), bytes([2, len(descriptor)]) + descriptor)


def with_cues(stream, *sections):
    """A transport stream of FFmpeg's, with a cue PID in its programme and the sections after its first map."""
    result, waiting = bytearray(), list(sections)
    for start in range(0, len(stream), _PACKET_BYTES):
        packet = stream[start : start + _PACKET_BYTES]
        if int.from_bytes(packet[1:3]) & 0x1FFF != _PMT_PID:
            result += packet
            continue
        old = packet[5 : 4 + (int.from_bytes(packet[6:8]) & 0xFFF)]
        body = old[3:10] + b"\xf0\x06\x05\x04CUEI" + old[12:] + _bits((0x86, 8), (7, 3), (_CUE_PID, 13), (0xF000, 16))
        table = with_checksum(_bits((2, 8), (0xB, 4), (len(body) + 4, 12)) + body)
        result += (packet[:5] + table).ljust(_PACKET_BYTES, b"\xff")
        for count, section in enumerate(waiting):
            head = _bits((0x47, 8), (2, 3), (_CUE_PID, 13), (1, 4), (count, 4), (0, 8))
            result += (head + section).ljust(_PACKET_BYTES, b"\xff")
        waiting = []
    return bytes(result)
