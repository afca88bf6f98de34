"""Events and warnings that come from scores and inputs. Those that come from pairing are in `align`."""
