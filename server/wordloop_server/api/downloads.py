from fastapi import Response


def download(content: bytes, media_type: str = "text/csv") -> Response:
    return Response(content, media_type=media_type, headers={"Content-Disposition": "attachment"})
