// Lends Playwright to the Python tests, which own the lab. Each line of standard input is one call,
// on the page or on what a selector finds; each line of standard output is its result.

import { createInterface } from "node:readline";
import { chromium } from "playwright-core";

// The arguments are Chromium's.
const browser = await chromium.launch({
  executablePath: process.env.SCOPECAST_CHROMIUM ?? "/usr/bin/chromium",
  args: process.argv.slice(2),
});
const context = await browser.newContext({
  viewport: { width: 1440, height: 860 },
  permissions: ["clipboard-read", "clipboard-write"],
});
const page = await context.newPage();
page.setDefaultTimeout(60000);

const faults = [];
page.on("pageerror", (error) => faults.push(error.stack));
page.on("dialog", (dialog) => faults.push(`a dialog opened: ${dialog.message()}`));
page.on("console", (message) => {
  if (message.type() === "error" && !message.text().includes("Failed to load")) faults.push(message.text());
});

const host = { socket: null, heard: [] };

const extras = {
  // The test stands in for a meeting's host.
  standIn: () => page.routeWebSocket(/\/meeting$/, (socket) => {
    host.socket = socket;
    socket.onMessage((text) => {
      const message = typeof text === "string" ? JSON.parse(text) : { type: "media" };
      if (message.type === "ping") socket.send(JSON.stringify({ ...message, type: "pong" }));
      else host.heard.push(message);
    });
  }),
  hostHeard: () => host.heard.splice(0),
  hostSays: (...messages) => messages.forEach((message) => host.socket.send(JSON.stringify(message))),
  hostCloses: () => host.socket.close(),
  faults: () => faults,
  goto: async (url) => void await page.goto(url),
  reload: async () => void await page.reload(),
  goBack: async () => void await page.goBack(),
  key: (name) => page.keyboard.press(name),
  async clickAt(x, y, clickCount = 1) {
    await page.mouse.move(x, y);
    await page.mouse.down({ clickCount });
    await page.mouse.up({ clickCount });
  },
  // The page itself clicks, in the instant after the change, however busy the machine is.
  clickWhenGone: (...parameters) => page.evaluate(([selector, clientX, clientY]) => {
    new MutationObserver((_, observer) => {
      if (document.querySelector(selector)) return;
      observer.disconnect();
      document.elementFromPoint(clientX, clientY)
        .dispatchEvent(new MouseEvent("click", { bubbles: true, detail: 1, clientX, clientY }));
    }).observe(document.body, { childList: true, subtree: true });
  }, parameters),
  screenshot: async (options) => void await page.screenshot(options),
  async download(selector, path) {
    const [download] = await Promise.all([page.waitForEvent("download"), page.click(selector)]);
    await download.saveAs(path);
    return download.suggestedFilename();
  },
};

for await (const line of createInterface({ input: process.stdin })) {
  const { selector, method, parameters } = JSON.parse(line);
  const target = selector ? page.locator(selector) : method in extras ? extras : page;
  try {
    console.log(JSON.stringify({ value: await target[method](...parameters) ?? null }));
  } catch (error) {
    console.log(JSON.stringify({ error: error.message }));
  }
}
await browser.close();
