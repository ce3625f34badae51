// A browser that needs no program. `visit` and `press` give the page on which it ends, as { url, status, text }.
const unescapeHtml = (html) => html.replace(/&#(\d+);/g, (_match, code) => String.fromCharCode(code));

/** A cookie jar. It stops before a URL that matches `stopAt`, and never leaves loopback. */
export function newJar(headers = {}) {
  const cookies = new Map();
  let page;

  async function send(url, body) {
    const cookie = [...cookies.values()]
      .filter(({ path }) => url.pathname.startsWith(path))
      .map(({ pair }) => pair)
      .join('; ');
    const method = body ? 'POST' : 'GET';
    const res = await fetch(url, {
      method,
      body,
      redirect: 'manual',
      headers: { accept: 'text/html', ...headers, cookie },
    });
    for (const line of res.headers.getSetCookie()) {
      const [pair, path] = [line.split(';')[0], /; path=([^;]*)/i.exec(line)?.[1] ?? '/'];
      cookies.set(`${pair.split('=')[0]} ${path}`, { pair, path });
    }
    return res;
  }

  async function visit(start, { stopAt, body } = {}) {
    let url = new URL(start);
    for (let hops = 0; hops < 20; hops++) {
      if (url.hostname !== '127.0.0.1' || stopAt?.test(url.href)) return { url };
      const res = await send(url, hops === 0 ? body : undefined);
      const text = await res.text();
      if (!res.headers.has('location'))
        return (page = { url, status: res.status, headers: res.headers, text });
      url = new URL(res.headers.get('location'), url);
    }
    throw new Error('too many redirects');
  }

  function press(label, fields, options) {
    const form = page.text.match(/<form.*?<\/form>/gs).find((html) => html.includes(`>${label}</button>`));
    const hidden = [...form.matchAll(/type="hidden" name="(\w+)" value="(.*?)"/g)].map(([, name, value]) => [
      name,
      unescapeHtml(value),
    ]);
    const body = new URLSearchParams({ ...Object.fromEntries(hidden), ...fields });
    return visit(new URL(/action="(.*?)"/.exec(form)?.[1] ?? '', page.url), { ...options, body });
  }
  return { visit, press, send, cookies };
}
