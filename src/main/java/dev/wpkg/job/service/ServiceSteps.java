package dev.wpkg.job.service;

import dev.wpkg.api.Internal;
import dev.wpkg.settings.Home;
import dev.wpkg.settings.Settings;
import java.util.ArrayList;
import java.util.Collections;
import java.util.List;
import java.util.stream.Stream;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/** What happens to a job's services before and after its change, and around an undo. */
@Internal
public final class ServiceSteps {
  private static final Logger LOG = LoggerFactory.getLogger(ServiceSteps.class);

  private final ServiceManager manager;

  public ServiceSteps(Settings settings, Home home) {
    manager = new ServiceManager(settings, home.state());
  }

  /** Returns the plan with which of its services run now. */
  public ServicePlan survey(ServicePlan plan) {
    return new ServicePlan(
        plan.stop(),
        plan.restart(),
        plan.reload(),
        plan.retire(),
        plan.all().stream().filter(manager::isMeantToRun).toList(),
        plan.stop().stream()
            .flatMap(name -> manager.dependents(name).stream())
            .distinct()
            .toList());
  }

  public void stopBeforeChange(ServicePlan plan) throws ServiceFailure {
    for (String name : plan.stopped()) {
      // One that the job is about to install cannot be stopped, and need not be.
      if (plan.wereActive().contains(name)) {
        require("stop", name);
      } else {
        manager.tell("stop", name);
      }
    }
  }

  public void startAfterChange(ServicePlan plan, boolean unitsChanged) throws ServiceFailure {
    if (unitsChanged) {
      manager.readUnits();
    }
    for (String name : lastFirst(plan.stop())) {
      require("start", name);
    }
    for (String name : plan.dependents()) {
      require("start", name);
    }
    for (String name : plan.restart()) {
      if (!plan.stop().contains(name)) {
        require("restart", name);
      }
    }
    for (String name : plan.reload()) {
      if (!plan.stop().contains(name) && !plan.restart().contains(name)) {
        require("reload", name);
      }
    }
    requireActive(plan);
  }

  /** A service may fall over a moment after its start, so this is asked again after the check. */
  public void requireActive(ServicePlan plan) throws ServiceFailure {
    for (String name : plan.all()) {
      if (!plan.retire().contains(name) && !manager.isActive(name)) {
        throw new ServiceFailure(
            "the service "
                + name
                + " is not active after the change. See its log in the standard error.",
            manager.logTail(name));
      }
    }
  }

  /** Stops what must not see its files change, and what only this job brought up. */
  public void stopBeforeUndo(ServicePlan plan) {
    for (String name : plan.all()) {
      if (plan.stop().contains(name) || !plan.wereActive().contains(name)) {
        manager.tell("stop", name);
      }
    }
  }

  /**
   * Brings back every service that ran before the job, whatever fails, and returns the failures.
   *
   * @param sawChange whether a service that was not stopped may have read the job's files
   */
  public List<ServiceFailure> restore(ServicePlan plan, boolean sawChange, boolean unitsChanged) {
    if (unitsChanged) {
      manager.readUnits();
    }
    List<ServiceFailure> failures = new ArrayList<>();
    for (String name :
        Stream.concat(lastFirst(plan.stopped()).stream(), plan.all().stream())
            .distinct()
            .filter(plan.wereActive()::contains)
            .toList()) {
      try {
        if (plan.stopped().contains(name)) {
          require("start", name);
        } else if (!sawChange) {
          continue;
        } else if (plan.restart().contains(name)
            || !manager.isActive(name)
            || manager.tell("reload", name).exitCode() != 0) {
          require("restart", name);
        }
        if (!manager.isActive(name)) {
          throw new ServiceFailure(
              "the service "
                  + name
                  + " is not active after the undo. See its log in the standard error.",
              manager.logTail(name));
        }
      } catch (ServiceFailure e) {
        failures.add(e);
      }
    }
    for (String name : plan.dependents()) {
      try {
        require("start", name);
      } catch (ServiceFailure e) {
        failures.add(e);
      }
    }
    return failures;
  }

  private void require(String action, String name) throws ServiceFailure {
    LOG.info("service {}: {}", name, action);
    ServiceManager.Result result = manager.tell(action, name);
    if (result.exitCode() != 0) {
      throw new ServiceFailure(
          "the service "
              + name
              + " did not "
              + action
              + ". See its log in the standard error, and check its name.",
          result.output() + manager.logTail(name));
    }
  }

  private static List<String> lastFirst(List<String> names) {
    List<String> reversed = new ArrayList<>(names);
    Collections.reverse(reversed);
    return reversed;
  }
}
