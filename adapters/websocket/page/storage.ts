/** `tab` lasts through a reload of this tab; `browser` is shared by all tabs, and never holds a token. */
type Scope = 'tab' | 'browser';

function area(scope: Scope): Storage {
  return scope === 'tab' ? sessionStorage : localStorage;
}

/** Several chats can share an origin behind a proxy. */
function keyFor(name: string): string {
  return `natterd:${location.pathname}:${name}`;
}

export function load<T>(scope: Scope, name: string): T | undefined {
  try {
    return JSON.parse(area(scope).getItem(keyFor(name)) ?? 'null') ?? undefined;
  } catch {
    return undefined;
  }
}

export function save(scope: Scope, name: string, value: unknown): void {
  try {
    if (value === undefined) area(scope).removeItem(keyFor(name));
    else area(scope).setItem(keyFor(name), JSON.stringify(value));
  } catch {
    // With storage blocked or full, the page only forgets more at a reload.
  }
}

/** `crypto.randomUUID` is missing on plain http. */
export function randomId(): string {
  return Array.from(crypto.getRandomValues(new Uint8Array(16)), (byte) => byte.toString(16).padStart(2, '0')).join('');
}
