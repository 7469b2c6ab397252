// Calls to the control plane, for both pages.

export class ApiError extends Error {
  /** @param {string} message @param {number} status @param {Api["FieldFault"][]} [faults] */
  constructor(message, status, faults = []) {
    super(message);
    this.status = status;
    this.faults = faults;
  }
}

/**
 * @template {"GET" | "POST" | "PUT" | "PATCH" | "DELETE"} Method
 * @template {string} const Path
 * @param {Method} method
 * @param {Path & Known<Method, Path>} path
 * @param {Payload<Method, Path>} [body]
 * @returns {Promise<Reply<Method, Path>>}
 */
export async function call(method, path, body) {
  const isFile = body instanceof Blob;
  let response;
  try {
    response = await fetch(`/api${path}`, {
      method,
      headers: {
        "Content-Type": isFile ? "application/octet-stream" : "application/json",
        "X-Wordloop": "1",
      },
      body: body === undefined || isFile ? body : JSON.stringify(body),
    });
  } catch {
    throw new ApiError("wordloop cannot be reached. Check that it is still running.", 0);
  }
  const answer = await response.json().catch(() => ({}));
  if (!response.ok) {
    const detail = answer?.detail ?? `wordloop answered ${response.status}.`;
    throw new ApiError(detail, response.status, answer?.faults);
  }
  return answer;
}

/**
 * @template {string} const Path
 * @param {Path & Known<"GET", Path>} path
 * @returns {Promise<Reply<"GET", Path>>}
 */
export const get = (path) => call("GET", /** @type {never} */ (path));

/** @param {string} path */
export const socketTo = (path) =>
  new WebSocket(`${location.origin.replace("http", "ws")}/api${path}`);

/** @param {string} name */
export const imageAddress = (name) => `/api/images/${name}`;
