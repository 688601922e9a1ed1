"""The password or token in a tracking URI, which MLflow gets and nothing else does.

A URI is concealed as soon as it is read: `***` takes the secret's place in all that is composed, stored
or shown. The secret stays in the environment, where the jobs of any launcher find it, until the command ends.
"""

from __future__ import annotations

import json
import os
import re
from urllib.parse import quote, unquote

_MASK = "***"
_VARIABLE = "SDEXP_CONCEALED_URIS"
_URL = re.compile(r"""\b[\w+]+://(?:\S*@)?[^\s'"]*""")
# As people type it, a password may hold any character. It ends at the last `@` before the host and the query.
_PASSWORD = re.compile(r"(?s)://[^:/\[]*:(?P<secret>.+?)@(?=[^@?]*(\?\w+=.*)?$)")
_TOKEN_AS_USER = re.compile(r"https?://(?P<secret>[^:/@]+):?@[^:@]*(:\d+[^@]*)?$")
_PORT_AND_PATH = re.compile(r"https?://[^:/@]*:\d+/[^@]*@[^.:@]*$")  # such as http://host:5000/a@b
_IN_QUERY = re.compile(
    r"(?i)[?&;][\w.-]*(pass|pwd|token|secret|key|sig|auth|credential|odbc_connect)[\w.-]*=(?P<secret>[^&]+)"
)
_SHORTEST_PIECE = 3  # of a password that is looked for in another program's message


def secrets_of(uri: str) -> list[str]:
    """The password and any tokens, as they are spelled in it."""
    return [uri[start:end] for start, end in _spans(uri)]


def masked(uri: str) -> str:
    """The URI, with `***` for each secret."""
    for start, end in reversed(_spans(uri)):
        uri = uri[:start] + _MASK + uri[end:]
    return uri


def conceal(uri: str) -> str:
    """The `masked` URI, which `reveal` will know until `forget` is called."""
    shown = masked(uri)
    if shown != uri:
        os.environ[_VARIABLE] = json.dumps(_concealed() | {shown: uri})
    return shown


def forget() -> None:
    """Drop all that was concealed."""
    os.environ.pop(_VARIABLE, None)


def is_lacking(uri: str) -> bool:
    """Whether it has a secret that nobody has given to this command."""
    return _MASK in secrets_of(_original(uri))


def reveal(uri: str) -> str:
    """The URI for MLflow. A secret that is lacking is left out, since MLflow or a driver may know it."""
    uri = _original(uri)
    password = _password(uri)
    if password is None:
        return uri
    before, secret, after = uri[: password.start("secret")], password["secret"], uri[password.end("secret") :]
    if secret == _MASK and uri.startswith("http"):  # a user in the URI would displace MLflow's own
        return before.partition("//")[0] + "//" + after.partition("@")[2]
    if secret == _MASK:
        return before.removesuffix(":") + after
    if re.search("@.*/", secret):  # the host may begin at either `@`, so the parser of the URI decides
        return uri
    return before + quote(secret, safe="%") + after


def hide_password(text: str) -> str:
    """The text, with each URL in it `masked`."""
    for shown, uri in _concealed().items():
        text = text.replace(uri, shown)
    return _URL.sub(lambda url: masked(url[0]), text)


def without_secrets(message: str, uri: str) -> str:
    """Another program's message about this URI, which may quote a secret, or the piece that it misread."""
    for secret in secrets_of(uri):
        spellings = {secret, unquote(secret), quote(secret, safe=""), *re.split(r"[@/:?#]", secret)}
        for piece in sorted(spellings, key=len, reverse=True):
            if len(piece) >= _SHORTEST_PIECE:
                message = message.replace(piece, _MASK)
    return hide_password(message)


def _password(uri: str) -> re.Match[str] | None:
    if uri.startswith("sqlite:") or _PORT_AND_PATH.match(uri):
        return None
    return _TOKEN_AS_USER.match(uri) or _PASSWORD.search(uri)


def _spans(uri: str) -> list[tuple[int, int]]:
    if uri.startswith("sqlite:") or "://" not in uri:
        return []
    password = _password(uri)
    in_query = _IN_QUERY.finditer(uri, password.end() if password else 0)
    return [match.span("secret") for match in (password, *in_query) if match]


def _concealed() -> dict[str, str]:
    return dict(json.loads(os.environ.get(_VARIABLE, "{}")))


def _original(uri: str) -> str:
    """The environment's URI lends its secrets to one that is otherwise the same."""
    ambient = os.environ.get("MLFLOW_TRACKING_URI", "")
    is_same = _MASK in uri and masked(ambient).rstrip("/") == uri.rstrip("/")
    return _concealed().get(uri, ambient if is_same else uri)
