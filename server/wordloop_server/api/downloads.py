from fastapi import Response


def download(content: bytes, media_type: str = "text/csv") -> Response:
    return Response(content, media_type=media_type, headers={"Content-Disposition": "attachment"})


def printable(page: bytes) -> Response:
    policy = "default-src 'none'; style-src 'unsafe-inline'; img-src data:; frame-ancestors 'self'"
    return Response(page, media_type="text/html", headers={"Content-Security-Policy": policy})
