// Talks to the daemon. The token lives in this tab only, and travels only in a header.

const STORED = "wpkg.token";
const UNREACHABLE = "The device does not answer. Check that it is on and that you can reach its network.";

/** Fires "refused" when the daemon no longer takes the token. */
export const session = new EventTarget();

export const isSignedIn = () => sessionStorage.getItem(STORED) !== null;
export const forgetToken = () => sessionStorage.removeItem(STORED);

const bearer = (token = sessionStorage.getItem(STORED)) => ({ Authorization: `Bearer ${token}` });

/** Keeps the token if the device takes it, and throws otherwise. */
export async function signIn(token) {
  await request("api/status", { headers: bearer(token) });
  sessionStorage.setItem(STORED, token);
}

/** Returns a successful response, or throws an error worded for people, with the HTTP status if there was one. */
export async function request(path, options = {}) {
  let response;
  try {
    response = await fetch(path, { headers: bearer(), ...options });
  } catch (cause) {
    throw new Error(UNREACHABLE, { cause });
  }
  if (!response.ok) {
    throw problem(response.status, await response.json().catch(() => null));
  }
  return response;
}

export const get = async (path, signal) => (await request(path, { signal })).json();
export const post = async (path) => (await request(path, { method: "POST" })).json();

/** Sends a file, and returns the answer. Only XMLHttpRequest tells how far an upload is. */
export function upload(method, path, file, { headers, signal, progress }) {
  return new Promise((resolve, reject) => {
    const xhr = new XMLHttpRequest();
    xhr.open(method, path);
    xhr.responseType = "json";
    for (const [name, value] of Object.entries({ ...bearer(), ...headers })) {
      xhr.setRequestHeader(name, value);
    }
    xhr.upload.onprogress = (event) => progress(event.loaded);
    xhr.onload = () => (xhr.status < 300 ? resolve(xhr.response) : reject(problem(xhr.status, xhr.response)));
    xhr.onerror = xhr.onabort = () =>
      reject(new Error("The upload broke off. Check the connection. If the file has changed, choose it again."));
    signal.addEventListener("abort", () => xhr.abort());
    xhr.send(file);
  });
}

function problem(status, body) {
  if (status === 401 && isSignedIn()) {
    session.dispatchEvent(new Event("refused"));
  }
  const detail = body?.detail ?? `Something between here and the device answered ${status}. Try again.`;
  return Object.assign(new Error(detail), { status });
}
