// Calls to the control plane, for both pages.

export class ApiError extends Error {
  constructor(message, status) {
    super(message);
    this.status = status;
  }
}

export async function call(method, path, body) {
  const isFile = body instanceof Blob;
  let response;
  try {
    response = await fetch(`/api${path}`, {
      method,
      headers: { "Content-Type": isFile ? "application/octet-stream" : "application/json", "X-Wordloop": "1" },
      body: body === undefined || isFile ? body : JSON.stringify(body),
    });
  } catch {
    throw new ApiError("wordloop cannot be reached. Check that it is still running.", 0);
  }
  const answer = await response.json().catch(() => null);
  if (!response.ok) {
    throw new ApiError(answer?.detail ?? `wordloop answered ${response.status}.`, response.status);
  }
  return answer;
}

export const get = (path) => call("GET", path);

export const socketTo = (path) =>
  new WebSocket(`${location.origin.replace("http", "ws")}/api${path}`);

export const imageAddress = (name) => `/api/images/${name}`;
