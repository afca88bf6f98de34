"""Clips cut into one-second segments by FFmpeg's packagers."""

from tests.support.footage import ffmpeg

SECOND_KEYFRAMES = ("-g", 25, "-keyint_min", 25, "-sc_threshold", 0)


def hls(clip, folder, *options):
    """index.m3u8 and the segments 0.ts, 1.ts and so on, or init.mp4 and 0.m4s with `fmp4` among the options."""
    folder.mkdir(parents=True, exist_ok=True)
    names = folder / ("%d.m4s" if "fmp4" in options else "%d.ts")
    names = folder / "all.bin" if "single_file" in options else names
    packager = ("-f", "hls", "-hls_time", 1, "-hls_list_size", 0, "-hls_segment_filename", names)
    ffmpeg("-i", clip, "-map", 0, "-c", "copy", *packager, *options, folder / "index.m3u8")
    return folder / "index.m3u8"


def dash(clip, folder, *options):
    """index.mpd, and for the first stream 0-init.mp4, 0-1.m4s and so on."""
    folder.mkdir(parents=True, exist_ok=True)
    names = ("-init_seg_name", "$RepresentationID$-init.mp4", "-media_seg_name", "$RepresentationID$-$Number$.m4s")
    ffmpeg(
        "-i", clip, "-map", 0, "-c", "copy", "-f", "dash", "-seg_duration", 1, *names, *options, folder / "index.mpd"
    )
    return folder / "index.mpd"


def mpd(*periods, **attributes):
    text = " ".join(f'{name}="{value}"' for name, value in attributes.items())
    return f'<?xml version="1.0"?>\n<MPD xmlns="urn:mpeg:dash:schema:mpd:2011" {text}>{"".join(periods)}</MPD>'


def period(base, seconds=None, inside="", template='duration="1"', size=(256, 144), timeline=""):
    """Of what `dash` wrote to the folder `base`."""
    length = "" if seconds is None else f'duration="PT{seconds}S"'
    return f"""<Period {length}><BaseURL>{base}/</BaseURL>{inside}
      <AdaptationSet mimeType="video/mp4">
        <SegmentTemplate initialization="0-init.mp4" media="$RepresentationID$-$Number$.m4s" {template}>{timeline}
        </SegmentTemplate>
        <Representation id="0" width="{size[0]}" height="{size[1]}" bandwidth="400000" codecs="avc1.64000c"/>
      </AdaptationSet></Period>"""
