const MASK = '[secret]';
/** Anything shorter occurs in ordinary text by chance. */
const DISTINCTIVE = 6;

/**
 * Discord makes a token for each interaction and webhook, too many to list, so these are known by their shape: after
 * their id in a URL or in a key of discord.js, in a field `token`, or by the start that all of an interaction's have.
 */
const SHAPED =
  /((?:webhooks|interactions)(?:\/|%2F)\d{17,20}(?:\/|%2F)|["':]\d{17,20}\/|"token":")[\w-]{40,}|aW50ZXJhY3Rpb246[\w-]+/g;

function maskShaped(text: string): string {
  return text.replace(SHAPED, `$1${MASK}`);
}

/** The base64 characters that the value alone decides, for each of the three places where it can start in a group. */
function base64Forms(value: string): string[] {
  const bytes = Buffer.from(value);
  return [0, 1, 2]
    .map((lead) =>
      Buffer.concat([Buffer.alloc(lead), bytes])
        .toString('base64')
        .slice(Math.ceil((lead * 8) / 6), Math.floor(((lead + bytes.length) * 8) / 6)),
    )
    .filter((form) => form.length >= 4)
    .flatMap((form) => [form, form.replaceAll('+', '-').replaceAll('/', '_'), encodeURIComponent(form)]);
}

function urlForms(text: string): string[] {
  const url = new URL('http://host');
  url.password = text;
  return [
    encodeURIComponent(text),
    encodeURI(text),
    new URLSearchParams({ v: text }).toString().slice(2),
    url.password,
  ].flatMap((form) => [form, form.replace(/%[0-9A-F]{2}/g, (code) => code.toLowerCase())]);
}

function jsonEscaped(text: string): string {
  return JSON.stringify(text).slice(1, -1);
}

function literal(text: string): string {
  return text.replace(/[\\^$.*+?()[\]{}|]/g, '\\$&');
}

/** Longest first, so that a secret which starts with another is matched whole. */
function anyOf(forms: Iterable<string>, source: (form: string) => string, flags = ''): RegExp {
  const sorted = [...forms].sort((one, other) => other.length - one.length);
  return new RegExp(sorted.map(source).join('|'), flags);
}

/** The values that must reach no log and no chat, in plain, JSON-escaped, URL-encoded and base64 form. */
export class Secrets {
  readonly #values = new Set<string>();
  /** Matched anywhere. */
  readonly #long = new Set<string>();
  /** The base64 forms of short secrets: matched anywhere, but only for masking. */
  readonly #encoded = new Set<string>();
  /** Matched as words of their own, or a key such as `a` would blot out every log line. */
  readonly #short = new Set<string>();
  #patterns: { find?: RegExp; mask?: RegExp; json?: RegExp } = {};

  constructor(values: Iterable<string> = []) {
    for (const value of values) this.add(value);
  }

  get empty(): boolean {
    return this.#values.size === 0;
  }

  /** Masks a value from now on. */
  add(value: string): void {
    if (value.trim() === '' || this.#values.has(value)) return;
    this.#values.add(value);
    const long = value.length >= DISTINCTIVE;
    // The trip through UTF-8 replaces lone surrogates, as pino does. The URL encoders would throw on them.
    const text = Buffer.from(value).toString();
    for (const form of [value, text, text.trim(), jsonEscaped(text), ...urlForms(text)]) {
      (long && form.trim().length >= DISTINCTIVE ? this.#long : this.#short).add(form);
    }
    for (const form of base64Forms(value)) (long ? this.#long : this.#encoded).add(form);
    this.#patterns = {};
  }

  /** The text with `[secret]` in place of each secret. */
  mask(original: string): string {
    const text = maskShaped(original);
    if (this.#values.size === 0) return text;
    this.#patterns.mask ??= anyOf(
      this.#forms(),
      (form) => (this.#short.has(form) ? `(?<![A-Za-z0-9])${literal(form)}(?![A-Za-z0-9])` : literal(form)),
      'g',
    );
    const pattern = this.#patterns.mask;
    let masked = '';
    let end = 0;
    pattern.lastIndex = 0;
    for (let match = pattern.exec(text); match; match = pattern.exec(text)) {
      if (match.index >= end) masked += text.slice(end, match.index) + MASK;
      end = Math.max(end, match.index + match[0].length);
      // Two secrets can overlap, so the search goes on from inside this one.
      pattern.lastIndex = match.index + 1;
    }
    return masked + text.slice(end);
  }

  /** Whether the text holds a secret of 6 characters or more. */
  foundIn(text: string): boolean {
    if (text.search(SHAPED) >= 0) return true;
    if (this.#long.size === 0) return false;
    this.#patterns.find ??= anyOf(this.#long, literal);
    return this.#patterns.find.test(text);
  }

  /** Like `mask`, for chat, where a short secret is more likely an ordinary word: `foundIn` must hold first. */
  maskChat(text: string): string {
    return this.foundIn(text) ? this.mask(text) : text;
  }

  /** Where the end of a text begins that more text could make a secret. Its length if there is no such end. */
  partialAt(text: string): number {
    let first = text.length;
    for (const form of this.#long) {
      let at = text.indexOf(form.charAt(0), text.length - form.length + 1);
      while (at >= 0 && at < first && !form.startsWith(text.slice(at))) at = text.indexOf(form.charAt(0), at + 1);
      if (at >= 0) first = Math.min(first, at);
    }
    return first;
  }

  /** Masks a line of JSON one string or number at a time, so that it stays JSON whatever a secret contains. */
  maskJson(original: string): string {
    const line = maskShaped(original);
    if (this.#values.size === 0) return line;
    this.#patterns.json ??= anyOf(new Set(this.#forms().flatMap((form) => [form, jsonEscaped(form)])), literal);
    if (!this.#patterns.json.test(line)) return line;
    return line.replace(JSON_TOKEN, (token, fixed?: string) => {
      if (fixed) return token;
      const text = token.startsWith('"') ? (JSON.parse(token) as string) : token;
      const masked = this.mask(text);
      return masked === text ? token : JSON.stringify(masked);
    });
  }

  #forms(): string[] {
    return [...this.#long, ...this.#encoded, ...this.#short];
  }
}

/** The first group is what log readers rely on and no secret can be in: pino's opening fields and its `msg` key. */
const JSON_TOKEN = /(^\{"level":\d+,"time":\d+(?:,"pid":\d+)?|"msg":)|"[^"\\]*(?:\\.[^"\\]*)*"|-?\d[\d.eE+-]*/g;
