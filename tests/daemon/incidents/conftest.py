from tests.live.conftest import clip

__all__ = ["clip"]
