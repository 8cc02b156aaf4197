package dev.wpkg.job.lifecycle;

import static java.nio.charset.StandardCharsets.UTF_8;

import dev.wpkg.api.Internal;
import dev.wpkg.format.Limits;
import dev.wpkg.format.signature.SigningKey;
import dev.wpkg.job.Job;
import dev.wpkg.job.JobSettings;
import dev.wpkg.job.Receipt;
import dev.wpkg.job.ReceiptProof;
import dev.wpkg.job.journal.StateFolder;
import dev.wpkg.os.Durable;
import dev.wpkg.os.Failures;
import dev.wpkg.os.Folders;
import dev.wpkg.settings.Settings;
import dev.wpkg.trust.DeviceKeys;
import java.io.IOException;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.List;

/** Signs receipts, if {@code receipt.sign} is on. The signature lies with the job's replies. */
@Internal
public final class ReceiptSigner {
  private final DeviceKeys keys;
  private final StateFolder state;
  private final boolean wanted;

  public ReceiptSigner(DeviceKeys keys, StateFolder state, Settings settings) {
    this.keys = keys;
    this.state = state;
    wanted = settings.get(JobSettings.SIGN_RECEIPTS);
  }

  /**
   * Returns the receipt to commit; its signature is durable by then. Where there can be none, the
   * receipt says why, because a job must end all the same.
   */
  Receipt sign(Job job, Receipt receipt) throws IOException {
    if (!wanted) {
      return receipt;
    } else if (job.signatureName().getBytes(UTF_8).length > Limits.NAME_BYTES) {
      return unsigned(receipt, "its name leaves no room for .sig. Give it a shorter one.");
    }
    Receipt signed;
    byte[] signature;
    try {
      SigningKey key = keys.receiptKey();
      signed =
          Receipt.parse(receipt.toJson().put("receiptKey", key.publicKey().fingerprint()).pretty());
      signature = key.sign(signed.toBytes(), ReceiptProof.NAMESPACE);
    } catch (IOException e) {
      return unsigned(receipt, Failures.reason(e));
    }
    Path folder = Folders.createPrivate(state.replies().resolve(job.id()));
    Durable.write(folder.resolve(job.signatureName()), signature);
    Durable.sync(state.replies());
    return signed;
  }

  private static Receipt unsigned(Receipt receipt, String why) {
    List<String> notes = new ArrayList<>(receipt.notes());
    notes.add("This receipt is not signed: " + why);
    return Receipt.parse(receipt.toJson().put("notes", notes).toString());
  }
}
