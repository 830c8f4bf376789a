const fallback = new Map<string, string | undefined>();
/** Several dashboards can share an origin behind a proxy. */
const prefix = `natterd-dashboard:${location.pathname}:`;

/** What this tab remembers through a reload. Where the browser blocks storage, it lasts only until then. */
export const tabStorage = {
  get(name: 'token' | 'watching' | 'theme'): string | undefined {
    try {
      return sessionStorage.getItem(prefix + name) ?? undefined;
    } catch {
      return fallback.get(name);
    }
  },
  set(name: 'token' | 'watching' | 'theme', value: string | undefined): void {
    try {
      if (value === undefined) sessionStorage.removeItem(prefix + name);
      else sessionStorage.setItem(prefix + name, value);
    } catch {
      fallback.set(name, value);
    }
  },
};

/** Takes the token out of `#token=…`, so that it stays neither in the address bar nor in the tab's history. */
export function takeTokenFromAddress(): boolean {
  const [, written] = /^#token=(.+)$/.exec(location.hash) ?? [];
  if (written === undefined) return false;
  history.replaceState(null, '', location.pathname);
  // In a base64 token a plus is itself, and no space.
  tabStorage.set(
    'token',
    new URLSearchParams(`t=${written.replace(/[+&]/g, encodeURIComponent)}`).get('t') ?? undefined,
  );
  return true;
}
