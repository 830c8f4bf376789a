import { connect, type Socket } from 'node:net';

export interface ClientOptions {
  /** Channels to join before `connect` resolves. */
  join?: readonly string[];
  /** IRCv3 capabilities to ask for. */
  caps?: readonly string[];
  password?: string | undefined;
  /** The ident; the nick by default. */
  user?: string;
}

export interface IrcLine {
  /** The line as text, without its end. */
  readonly raw: string;
  /** The line as it came, with CR LF. */
  readonly bytes: Buffer;
  readonly tags: Readonly<Record<string, string>>;
  readonly nick: string;
  readonly command: string;
  readonly params: readonly string[];
  /** The last parameter. */
  readonly text: string;
}

type Match = RegExp | ((line: IrcLine) => boolean);

const PATIENCE = 30_000;

function parse(bytes: Buffer): IrcLine {
  const raw = bytes.toString().replace(/\r?\n$/, '');
  const [, tags = '', nick = '', middle = '', last] =
    /^(?:@(\S+) )?(?::([^! ]+)\S* )?(.*?)(?: :(.*))?$/s.exec(raw) ?? [];
  const [command = '', ...params] = middle.split(' ').filter(Boolean);
  if (last !== undefined) params.push(last);
  const pairs = tags.split(';').map((tag) => tag.split('='));
  return { raw, bytes, tags: Object.fromEntries(pairs), nick, command, params, text: params.at(-1) ?? '' };
}

/** A person on IRC. It shares no code with the adapter, so it shows what is really on the wire. */
export class IrcClient {
  /** All that has come from the server. A long run may empty it. */
  readonly lines: IrcLine[] = [];
  readonly #socket: Socket;
  readonly #listeners = new Set<(line: IrcLine) => void>();
  readonly #taken = new WeakSet<IrcLine>();
  #pings = 0;

  private constructor(port: number) {
    let rest = Buffer.alloc(0);
    this.#socket = connect({ host: '127.0.0.1', port, noDelay: true }).on('error', () => {});
    this.#socket.on('data', (data) => {
      rest = Buffer.concat([rest, data]);
      for (let end = rest.indexOf(10); end >= 0; end = rest.indexOf(10)) {
        const line = parse(rest.subarray(0, end + 1));
        rest = rest.subarray(end + 1);
        if (line.command === 'PING') this.send(`PONG :${line.text}`);
        this.lines.push(line);
        for (const listener of [...this.#listeners]) listener(line);
      }
    });
  }

  /** Resolves when the client is registered and in its channels. */
  static async connect(port: number, nick: string, options: ClientOptions = {}): Promise<IrcClient> {
    const client = new IrcClient(port);
    if (options.password) client.send(`PASS :${options.password}`);
    if (options.caps) client.send(`CAP REQ :${options.caps.join(' ')}\r\nCAP END`);
    client.send(`NICK ${nick}\r\nUSER ${options.user ?? nick.replace(/\W/g, '')} 0 * :${nick}`);
    try {
      const last = await client.next((line) => ['376', '422', '432', '433', 'ERROR'].includes(line.command));
      if (!['376', '422'].includes(last.command)) throw new Error(`${nick} could not register: ${last.raw}`);
      for (const channel of options.join ?? []) await client.join(channel);
    } catch (error) {
      client.close();
      throw error;
    }
    return client;
  }

  /** Writes a line as it is. */
  send(line: string | Buffer): void {
    this.#socket.write(Buffer.concat([Buffer.from(line), Buffer.from('\r\n')]));
  }

  say(target: string, text: string): void {
    this.send(`PRIVMSG ${target} :${text}`);
  }

  /** Calls back for each line from now on. Gives the function that ends this. */
  onLine(listener: (line: IrcLine) => void): () => void {
    this.#listeners.add(listener);
    return () => this.#listeners.delete(listener);
  }

  /** The first line, past or to come, that matches and that no earlier `next` gave. */
  next(match: Match): Promise<IrcLine> {
    const take = (line: IrcLine): boolean => {
      if (this.#taken.has(line) || !(match instanceof RegExp ? match.test(line.raw) : match(line))) return false;
      this.#taken.add(line);
      return true;
    };
    const past = this.lines.find(take);
    if (past) return Promise.resolve(past);
    return new Promise((resolve, reject) => {
      const timer = setTimeout(() => {
        stop();
        const last = this.lines.slice(-10).map((line) => line.raw);
        reject(new Error(`No line matched ${match}. The last were:\n${last.join('\n')}`));
      }, PATIENCE).unref();
      const stop = this.onLine((line) => {
        if (!take(line)) return;
        stop();
        clearTimeout(timer);
        resolve(line);
      });
    });
  }

  /** The text of the next PRIVMSG from a nick. */
  async hear(nick: string): Promise<string> {
    return (await this.next((line) => line.command === 'PRIVMSG' && line.nick === nick)).text;
  }

  /** The texts of all PRIVMSGs from a nick so far. */
  heard(nick: string): string[] {
    return this.lines.filter((line) => line.command === 'PRIVMSG' && line.nick === nick).map((line) => line.text);
  }

  /** Resolves when the server has dealt with all that this client has sent. */
  async sync(): Promise<void> {
    const token = `sync${++this.#pings}`;
    this.send(`PING :${token}`);
    await this.next((line) => line.command === 'PONG' && line.text === token);
  }

  /** Sends a line, and resolves when the server has dealt with it. */
  async run(line: string): Promise<void> {
    this.send(line);
    await this.sync();
  }

  async join(channel: string, key = ''): Promise<void> {
    this.send(`JOIN ${channel} ${key}`.trim());
    await this.next((line) => line.command === '366' && line.params[1]?.toLowerCase() === channel.toLowerCase());
  }

  /** Resolves when a nick has joined a channel, before this client or after. */
  async meet(nick: string, channel: string): Promise<void> {
    await this.next(({ command, params, text, nick: from }) =>
      command === 'JOIN'
        ? from === nick && params[0]?.toLowerCase() === channel.toLowerCase()
        : command === '353' &&
          params[2]?.toLowerCase() === channel.toLowerCase() &&
          text.split(' ').some((name) => name.replace(/^[~&@%+]+|!.*/g, '') === nick),
    );
  }

  /** Registers the nick as an account with NickServ, which also logs in. */
  async register(password: string): Promise<void> {
    this.say('NickServ', `REGISTER ${password} someone@example.org`);
    await this.next((line) => line.command === '900');
  }

  /** Becomes a server operator. */
  async oper(): Promise<void> {
    this.send('OPER tester testpass');
    await this.next((line) => line.command === '381');
  }

  /** Resolves when the server has let go of the nick. */
  async quit(reason = 'bye'): Promise<void> {
    this.send(`QUIT :${reason}`);
    await this.next((line) => line.command === 'ERROR');
    this.close();
  }

  close(): void {
    this.#socket.destroy();
  }
}
