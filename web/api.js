// Requests to the server.

// The token moves from the address to this tab's storage, so that it is not on show.
function takeToken() {
  const token = /^#token=(\w+)$/.exec(location.hash)?.[1];
  if (!token) return;
  sessionStorage.setItem("token", token);
  history.replaceState(null, "", location.pathname);
}
takeToken();
addEventListener("hashchange", takeToken);

export const address = (route, query) => `api/${route}?${new URLSearchParams(query)}`;

async function ask(method, route, query, limitMs) {
  const token = sessionStorage.getItem("token");
  const response = await fetch(address(route, query), {
    method,
    headers: token ? { Authorization: `Bearer ${token}` } : {},
    signal: AbortSignal.timeout(limitMs),
  });
  const answer = await response.json();
  if (!response.ok) throw new Error(answer.error);
  return answer;
}

export const get = (route, query = {}) => ask("GET", route, query, 30000);
export const post = (route, query) => ask("POST", route, query, 120000);
