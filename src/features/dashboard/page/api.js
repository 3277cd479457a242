const timeoutMs = 15_000;

export async function api(path, method = "GET") {
  const signal = method === "GET" ? AbortSignal.timeout(timeoutMs) : undefined;
  const response = await fetch(`api/${path}`, { method, signal });
  const body = await response.json();
  if (!response.ok) throw Object.assign(new Error(body.message), { status: response.status });
  return body;
}
