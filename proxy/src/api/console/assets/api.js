// Calls to the console's API. The credential is kept only in this tab, and is sent in the same header as an agent's.

const KEY = "toolplane.credential";

export class ApiError extends Error {
  /**
   * @param {number} status
   * @param {string} message
   */
  constructor(status, message) {
    super(message);
    this.status = status;
  }
}

export function isSignedIn() {
  return sessionStorage.getItem(KEY) !== null;
}

/** @param {string | null} credential */
export function setCredential(credential) {
  if (credential === null) sessionStorage.removeItem(KEY);
  else sessionStorage.setItem(KEY, credential);
}

/**
 * @param {string} path
 * @param {{body?: string, signal?: AbortSignal}} options With a body, it is a POST.
 * @returns {Promise<any>}
 */
export async function api(path, { body, signal } = {}) {
  const headers = new Headers({ "content-type": "application/json" });
  if (isSignedIn()) headers.set("authorization", `Bearer ${sessionStorage.getItem(KEY)}`);
  const response = await fetch(`api/${path}`, { method: body ? "POST" : "GET", headers, body, signal });
  const answer = await response.json().catch(() => ({}));
  if (!response.ok) throw new ApiError(response.status, answer.detail ?? `The proxy answered ${response.status}.`);
  return answer;
}

/** @param {{namespace: string, name: string}} tool */
export function toolPath({ namespace, name }) {
  return `tools/${encodeURIComponent(namespace)}/${encodeURIComponent(name)}`;
}
