"""Following the advice of a message, as a user would."""

import re
import tomllib

_SETTING = re.compile(r"\b((?:\w+\.)+(?:columns|units) = \{ .*? \}|(?:\w+\.)+where = \"(?:[^\"\\]|\\.)*\")")


def merged(settings, changes):
    """Return nested settings with some of them replaced."""
    if not (isinstance(settings, dict) and isinstance(changes, dict)):
        return changes
    return settings | {key: merged(settings.get(key), value) for key, value in changes.items()}


def followed(settings, message):
    """Return the settings with the first one that a message spells out."""
    return merged(settings, tomllib.loads(_SETTING.search(message)[1]))


def silenced(settings, message):
    """Return the settings with the entry that says that an unread column does not matter."""
    entries, key = re.search(r"add (\{ .*? \}) to ([\w.]+columns)\.", message).groups()
    return merged(settings, tomllib.loads(f"{key} = {entries}"))
