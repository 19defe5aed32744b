// Steers a GameObject by imagery, and sends cues as LSL markers.
//
// It needs the LSL4Unity package, and:  mtl-online serve --lsl-outlet mtl
// Attach it to an object, and call Cue("left") or Cue("right") when you show a cue.

using LSL;
using UnityEngine;

public class UnityCursor : MonoBehaviour
{
    public string outletName = "mtl";
    public float speed = 2f;

    ContinuousResolver resolver;
    StreamInlet feedback;
    StreamOutlet markers;
    float[] probabilities;
    float push;
    float lastHeard;

    void Start()
    {
        resolver = new ContinuousResolver("name", outletName + "-feedback");
        markers = new StreamOutlet(
            new StreamInfo("unity-cues", "Markers", 1, 0, channel_format_t.cf_string, "unity-cues"));
    }

    public void Cue(string label)
    {
        markers.push_sample(new[] { label });
    }

    void Update()
    {
        if (feedback == null)
        {
            StreamInfo[] found = resolver.results();
            if (found.Length == 0) return;
            feedback = new StreamInlet(found[0]);
            probabilities = new float[found[0].channel_count()];
        }
        // A timeout of 0 never blocks the frame. The channels are the classes, in order.
        while (feedback.pull_sample(probabilities, 0.0) != 0.0)
        {
            push = probabilities[1] - probabilities[0];
            lastHeard = Time.time;
        }
        // Feedback stops when the signal does, and so should the object.
        if (Time.time - lastHeard < 0.5f)
            transform.Translate(push * speed * Time.deltaTime, 0, 0);
    }

    void OnDestroy()
    {
        feedback?.Dispose();
        markers?.Dispose();
        resolver?.Dispose();
    }
}
