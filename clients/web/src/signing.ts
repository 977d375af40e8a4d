// Signing in, where the server asks for a token.
import { Code } from "@connectrpc/connect";
import { signal } from "@preact/signals";
import { api, hasCode, persistently, token } from "./api";
import { ask } from "./notices";
import { author } from "./state";

export const isSignedIn = signal(false);

/** Asks until the server takes the token. The token's owner is then the author. */
export async function signIn(): Promise<void> {
  for (let text = "This server asks for a token. An admin can make you one."; ;) {
    try {
      const caller = await persistently(() => api.getCaller({}));
      isSignedIn.value = caller.token !== undefined;
      if (caller.token) author.value = caller.token.owner;
      return;
    } catch (error) {
      if (!hasCode(error, Code.Unauthenticated)) throw error;
      if (token.peek()) text = "That token is unknown or revoked.";
    }
    const answer = await ask({
      title: "Sign in",
      text,
      action: "Sign in",
      input: { label: "Token", value: "", isSecret: true },
    });
    // A header cannot hold other characters, and no token has them.
    token.value = (answer ?? "").trim().replace(/[^\w-]/g, "?");
  }
}

export function signOut(): void {
  token.value = "";
  location.reload();
}
