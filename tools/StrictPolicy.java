import java.util.Map;
import org.apache.kafka.common.errors.PolicyViolationException;
import org.apache.kafka.server.policy.CreateTopicPolicy;

/** Refuses small segments, as hosted Kafka services do. The tests' cluster has it. */
public class StrictPolicy implements CreateTopicPolicy {
    public void validate(RequestMetadata request) {
        String bytes = request.configs().get("segment.bytes");
        if (bytes != null && Long.parseLong(bytes) < 50 << 20) {
            throw new PolicyViolationException("segment.bytes must be at least 50 MiB");
        }
    }

    public void configure(Map<String, ?> settings) {}

    public void close() {}
}
