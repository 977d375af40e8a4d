// Handles signing in to a server that requires an access token.
import { Code } from "@connectrpc/connect";
import { signal } from "@preact/signals";
import { api, hasCode, withRetries, token } from "./api";
import { ask } from "./notices";
import { author } from "./state";

export const isSignedIn = signal(false);

/** Prompts for a token until the server accepts one. The token's owner then becomes the author. */
export async function signIn(): Promise<void> {
  for (let text = "This server requires an access token. An administrator can create one for you."; ;) {
    try {
      const caller = await withRetries(() => api.getCaller({}));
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
    // Replace characters that could be invalid in an HTTP header. No real token contains them.
    token.value = (answer ?? "").trim().replace(/[^\w-]/g, "?");
  }
}

export function signOut(): void {
  token.value = "";
  location.reload();
}
