// The sign-in form.

import * as api from "./api.js";
import { byId, fill } from "./dom.js";

const REASON = "wpkg.signed-out";

/** Shows the form until the device has taken a token. */
export function askForToken() {
  const page = byId("sign-in");
  const field = byId("token");
  const button = page.querySelector("button");
  page.hidden = false;
  byId("unencrypted").hidden = isSecureContext;
  fill(byId("sign-in-error"), sessionStorage.getItem(REASON));
  sessionStorage.removeItem(REASON);
  field.focus();

  return new Promise((signedIn) => {
    field.form.addEventListener("submit", async (event) => {
      event.preventDefault();
      if (button.ariaDisabled) return;
      button.ariaDisabled = "true";
      fill(byId("sign-in-error"));
      try {
        await api.signIn(usable(field.value.trim()));
        field.value = "";
        page.hidden = true;
        signedIn();
      } catch (error) {
        fill(byId("sign-in-error"), error.status === 401 ? "That is not this device's token." : error.message);
        field.focus();
        field.select();
      }
      button.ariaDisabled = null;
    });
  });
}

/** Reloads the page, so that nothing of the device stays in it. */
export function signOut(reason = "") {
  api.forgetToken();
  sessionStorage.setItem(REASON, reason);
  location.reload();
}

function usable(token) {
  if (!/^[ -~]+$/.test(token)) {
    throw new Error("A token has only ASCII characters. Copy it again.");
  }
  return token;
}
