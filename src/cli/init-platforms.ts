export interface Question {
  /** Where the answer goes in the adapter's entry. */
  readonly key: readonly [string, string?];
  readonly message: string;
  /** Where to get the answer. */
  readonly help: string;
  /** The answer is kept in `.env` under this name. */
  readonly variable?: string;
  /** The answer is not shown. */
  readonly secret?: true;
  /** The shape of a token. What was pasted around one is dropped, while a password stays as it was typed. */
  readonly shape?: RegExp;
  readonly list?: true;
  /** An entry of the list may have a secret `key`, which is kept in `.env` under this name. */
  readonly keyVariable?: string;
  readonly optional?: true;
  readonly suggestion?: string;
}

export interface Platform {
  readonly type: string;
  readonly label: string;
  readonly title: string;
  readonly questions: readonly Question[];
  /** How the user names themselves. `claim` is what the role map has before their answer. */
  readonly owner: { readonly claim: string; readonly message: string; readonly help: string };
}

/** What `natterd init` asks. Each adapter's own schema checks the answers. */
export const PLATFORMS: readonly Platform[] = [
  {
    type: 'websocket',
    label: 'web',
    title: 'Web chat',
    questions: [],
    owner: { claim: 'user:', message: 'Your name', help: 'The chat runs on this machine, and needs no account.' },
  },
  {
    type: 'irc',
    label: 'irc',
    title: 'IRC',
    questions: [
      {
        key: ['host'],
        message: 'Server',
        help: 'TLS on port 6697 is assumed. For another port, write host:port.',
        suggestion: 'irc.libera.chat',
      },
      {
        key: ['channels'],
        message: 'Channels',
        help: 'Such as #lab, #games. Their keys come next.',
        list: true,
        keyVariable: 'IRC_KEY',
      },
      {
        key: ['sasl', 'password'],
        message: "Password of the bot's account",
        help: "To get one, connect under the bot's name and send /msg NickServ REGISTER <password> <email>.",
        variable: 'IRC_PASSWORD',
        secret: true,
        optional: true,
      },
    ],
    owner: { claim: 'account:', message: 'Your account', help: '/whois on yourself shows it after "logged in as".' },
  },
  {
    type: 'discord',
    label: 'discord',
    title: 'Discord',
    questions: [
      {
        key: ['token'],
        message: "The bot's token",
        help:
          'Create an application at https://discord.com/developers/applications.\n' +
          'On its Bot page, switch on Message Content Intent, and pick Reset Token.',
        variable: 'DISCORD_TOKEN',
        shape: /^(?:Bot )?[\w-]+\.[\w-]+\.[\w-]+$/,
        secret: true,
      },
      {
        key: ['guilds'],
        message: "Your servers' ids",
        help: 'Switch on Settings > Advanced > Developer Mode, right-click the server, and pick Copy Server ID.',
        list: true,
        optional: true,
      },
    ],
    owner: { claim: 'user:', message: 'Your user id', help: 'Right-click your name, and pick Copy User ID.' },
  },
  {
    type: 'matrix',
    label: 'matrix',
    title: 'Matrix',
    questions: [
      {
        key: ['homeserver'],
        message: 'Homeserver',
        help: 'Element shows the address under Settings > Help & About.',
        suggestion: 'https://matrix.org',
      },
      {
        key: ['user'],
        message: "The bot's id",
        help: 'Make an account for the bot alone, such as @natter:matrix.org.',
      },
      {
        key: ['password'],
        message: "The bot's password",
        help: 'The one that you registered that account with.',
        variable: 'MATRIX_PASSWORD',
        secret: true,
      },
      {
        key: ['rooms'],
        message: 'Rooms',
        help: 'Such as #lab:matrix.org. Invite the bot to those that are not public.',
        list: true,
        optional: true,
      },
    ],
    owner: { claim: 'user:', message: 'Your id', help: 'Your profile shows it, such as @ann:matrix.org.' },
  },
  {
    type: 'telegram',
    label: 'telegram',
    title: 'Telegram',
    questions: [
      {
        key: ['token'],
        message: "The bot's token",
        help: 'Send /newbot to https://t.me/BotFather.',
        variable: 'TELEGRAM_TOKEN',
        shape: /^\d+:[\w-]+$/,
        secret: true,
      },
      {
        key: ['chats'],
        message: "Your groups' ids",
        help: "Such as -1001234567890. The bot's log names the id when you add it to a group, so this can wait.",
        list: true,
        optional: true,
      },
    ],
    owner: {
      claim: 'user:',
      message: 'Your numeric id',
      help: "The bot's log names it when you send the bot /start, so this can wait.",
    },
  },
  {
    type: 'slack',
    label: 'slack',
    title: 'Slack',
    questions: [
      {
        key: ['appToken'],
        message: 'App-level token (xapp-)',
        help:
          "At https://api.slack.com/apps, create an app from natterd's deploy/slack-manifest.json.\n" +
          'Under Basic Information, generate an App-Level Token with the scope connections:write.',
        variable: 'SLACK_APP_TOKEN',
        shape: /^xapp-[\w-]+$/,
        secret: true,
      },
      {
        key: ['botToken'],
        message: 'Bot token (xoxb-)',
        help: 'Under OAuth & Permissions, install the app, and copy the Bot User OAuth Token.',
        variable: 'SLACK_BOT_TOKEN',
        shape: /^(?:xoxe\.)?xoxb-[\w-]+$/,
        secret: true,
      },
    ],
    owner: { claim: 'user:', message: 'Your member id', help: "In your profile's menu, pick Copy member ID." },
  },
  {
    type: 'twitch',
    label: 'twitch',
    title: 'Twitch',
    questions: [
      {
        key: ['clientId'],
        message: 'Client ID',
        help:
          'At https://dev.twitch.tv/console, register an application with the client type Public\n' +
          'and the redirect URL http://localhost. The bot also needs a Twitch account of its own.',
        variable: 'TWITCH_CLIENT_ID',
        shape: /^\w+$/,
      },
      { key: ['channels'], message: 'Channels', help: 'Each as it stands in twitch.tv/<login>.', list: true },
    ],
    owner: {
      claim: 'user:',
      message: 'Your numeric id',
      help: '!whoami shows it once the bot runs, so this can wait.',
    },
  },
];
