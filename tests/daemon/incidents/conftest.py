from tests.media.live.conftest import clip

__all__ = ["clip"]
