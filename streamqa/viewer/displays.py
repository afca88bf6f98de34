"""The screens that VMAF v1 has a model for, and how large a picture is shown on each."""

from dataclasses import dataclass

HIGH_RATE_FPS = 45.0  # the hfr models are made for 50 and 60, the others for 24 to 30
_MOST_TV_LINES = 1440
_LEAST_SHOWN_SIDE = 288  # pixels; libvmaf's chroma feature needs a few blocks in each direction


@dataclass(frozen=True)
class Display:
    variant: str  # of the model's name
    description: str
    width: int
    height: int
    turns: bool = False  # to suit an upright picture

    def model(self, rate: float) -> str:
        return f"vmaf_v1.0.16_{'hfr_' if rate >= HIGH_RATE_FPS else ''}{self.variant}"

    def shown_size(self, part: tuple[float, float], whole: tuple[float, float]) -> tuple[int, int]:
        """The size of a part of a picture, when the whole just fits the screen. Both are given in square pixels."""
        screen = (self.height, self.width) if self.turns and whole[1] > whole[0] else (self.width, self.height)
        zoom = min(screen[0] / whole[0], screen[1] / whole[1])
        width, height = (max(2 * round(side * zoom / 2), _LEAST_SHOWN_SIDE) for side in part)
        return width, height


DISPLAYS = {
    "tv": Display("3d0h", "a 1080p TV", 1920, 1080),
    "phone": Display("5d0h", "a phone", 1920, 1080, turns=True),
    "4k": Display("1d5h_2160", "a 4K TV", 3840, 2160),
}


def choose_display(name: str, reference_lines: float) -> Display:
    """The named display. For `auto` and `none`, the one that suits the reference."""
    return DISPLAYS.get(name) or DISPLAYS["4k" if reference_lines > _MOST_TV_LINES else "tv"]


def display_of(model: str) -> Display | None:
    return next((display for display in DISPLAYS.values() if model.endswith(display.variant)), None)
