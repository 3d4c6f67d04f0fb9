import resource

from support import until
from support.agent import Running, hours_only

LOG_BYTES = 4000  # Room for the log's few lines, and not for one page of the store.


def test_an_alert_raised_while_nothing_can_be_written_arrives_once_there_is_room(
    tmp_path, broker, subscriber, plc
):
    plc.set(0, "I", 100)
    with Running(tmp_path, hours_only(broker.url, plc.url)) as agent:
        subscriber.wait("health", age_h=100)
        usual = resource.getrlimit(resource.RLIMIT_FSIZE)
        resource.prlimit(agent.process.pid, resource.RLIMIT_FSIZE, (LOG_BYTES, usual[1]))
        agent.logs("cannot be saved")
        plc.set(0, "I", 23000)
        agent.logs("drive: WARNING")
        subscriber.wait("status", lambda status: "cannot be saved" in str(status["problems"]))
        assert not subscriber.of("alert")
        resource.prlimit(agent.process.pid, resource.RLIMIT_FSIZE, usual)
        alert = subscriber.wait("alert", level="warning")

        def missing():
            return set(range(1, alert["seq"])) - {each.get("seq") for each in subscriber.received}

        until(lambda: not missing(), missing)
        agent.stop()
    assert len(subscriber.of("alert")) == 1
    assert agent.log.count("cannot be saved") == agent.log.count("saved again") == 1
